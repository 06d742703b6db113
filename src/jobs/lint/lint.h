/* Warnings about texts that are taken as written, but probably not as meant. */
#pragma once

#include "jobs/keys/keys.h"
#include "jobs/keys/problem.h"

void advise_on_value(const RawValue *value, SectionErrors *errors);
