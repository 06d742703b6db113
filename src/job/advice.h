/* Warnings about texts that are taken as written, but probably not as meant. */
#pragma once

#include "job/findings.h"
#include "job/keys.h"

void advise_on_value(const DraftValue *value, Findings *findings);
