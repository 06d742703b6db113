/* Finds few patterns that a syntax can write, and whose union is a set of days. */
#pragma once

#include "calendar/convert/patterns.h"
#include "calendar/syntax/writers/writers.h"

enum { MOST_EXPRESSIONS = 12 };

typedef enum Cover { COVER_APART, COVER_OVERLAPPING, COVER_TOO_MANY, COVER_NONE } Cover;

/* The patterns have all `wanted` days and only `allowed` ones. They share no day, if that can be
 * done and `apart` asks for it. Appends to `patterns`. */
Cover cover_days(const DaySet *wanted, const DaySet *allowed, Writer *write, bool apart,
                 DayPatterns *patterns);
