/* Covers a set of days with a small number of patterns that a syntax can express. */
#pragma once

#include "calendar/schedule/rule.h"
#include "calendar/syntax/writers/writers.h"

enum { MOST_ORDINALS = 16 };

/* A set of days that depends only on the kind of year. One word for each month; bit 0 is the
 * 1st. */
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

typedef ARRAY(DayPattern) DayPatterns;

enum { MOST_EXPRESSIONS = 12 };

typedef enum Cover { COVER_APART, COVER_OVERLAPPING, COVER_TOO_MANY, COVER_NONE } Cover;

/* Appends patterns that include all `wanted` days and only `allowed` ones. With `apart`, it tries
 * to make them disjoint. */
Cover cover_days(const DaySet *wanted, const DaySet *allowed, Writer *write, bool apart,
                 DayPatterns *patterns);
