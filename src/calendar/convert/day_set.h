/* Sets of days that depend on nothing but the calendar of their year, and patterns that name some.
 */
#pragma once

#include "calendar/schedule/dates.h"

enum { MOST_ORDINALS = 16 };

/* For each kind of year and each month; bit 0 is the 1st. */
typedef struct DaySet {
    uint32_t days[YEAR_KINDS][12];
} DaySet;

/* That month in some year of that kind, both from 0. */
Month day_set_month(int kind, int month);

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

static inline DayPattern day_pattern(uint8_t weekdays, uint32_t days, uint32_t last_days) {
    return (DayPattern){
        .days = days, .last_days = last_days, .months = ALL_MONTHS, .weekdays = weekdays};
}

/* What a pattern's rule points to. */
typedef struct PatternRoom {
    Extras extras;
    Ordinal ordinals[MOST_ORDINALS];
} PatternRoom;

/* At midnight, in every year. */
Rule day_pattern_rule(const DayPattern *pattern, PatternRoom *room);

void day_pattern_days(const DayPattern *pattern, DaySet *days);
