/* Proposes the largest patterns of each shape that stay within a set of days. */
#pragma once

#include "calendar/convert/day_set.h"

typedef ARRAY(DayPattern) DayPatterns;

/* Each has some of the `wanted` days, and only `allowed` ones. The caller frees the items. */
DayPatterns patterns_within(const DaySet *wanted, const DaySet *allowed);
