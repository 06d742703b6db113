/* Warnings about values that are valid but probably do not do what the author meant. */
#pragma once

#include "jobs/keys/keys.h"
#include "jobs/keys/problem.h"

void advise_on_value(const RawValue *value, SectionErrors *errors);
