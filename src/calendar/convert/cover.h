/* Finds few patterns that a syntax can write, and whose union is a set of days. */
#pragma once

#include "calendar/schedule/rule.h"
#include "calendar/syntax/writers/writers.h"

/* Sets of days that depend on nothing but the calendar of their year, and patterns that name some.
 */

enum { MOST_ORDINALS = 16 };

/* For each kind of year and each month; bit 0 is the 1st. */
typedef struct DaySet {
    uint32_t days[YEAR_KINDS][12];
} DaySet;

/* The members are those of a Rule and its Extras. It has no padding, so memcmp compares two. */
typedef struct DayPattern {
    uint32_t days;
    uint32_t last_days;
    uint32_t nearest_days;
    uint32_t nearest_last_days;
    Ordinal ordinals[MOST_ORDINALS]; /* those that are not used are zero */
    uint16_t months;
    uint8_t weekdays;
    bool day_or_weekday;
} DayPattern;

/* What a pattern's rule points to. */
typedef struct PatternRoom {
    Extras extras;
    Ordinal ordinals[MOST_ORDINALS];
} PatternRoom;

/* At midnight, in every year. */
Rule day_pattern_rule(const DayPattern *pattern, PatternRoom *room);

/* Proposes the largest patterns of each shape that stay within a set of days. */

typedef ARRAY(DayPattern) DayPatterns;

enum { MOST_EXPRESSIONS = 12 };

typedef enum Cover { COVER_APART, COVER_OVERLAPPING, COVER_TOO_MANY, COVER_NONE } Cover;

/* The patterns have all `wanted` days and only `allowed` ones. They share no day, if that can be
 * done and `apart` asks for it. Appends to `patterns`. */
Cover cover_days(const DaySet *wanted, const DaySet *allowed, Writer *write, bool apart,
                 DayPatterns *patterns);
