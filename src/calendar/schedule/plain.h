/* The short way to the next event of a plain schedule: one rule with nothing but bit sets, away
 * from any change of the clocks. Nearly every search is such a one. For zoned.c. */
#pragma once

#include "calendar/schedule/dates.h"
#include "calendar/schedule/times.h"

static inline bool plain_fits(const Schedule *schedule) {
    const Rule *rule = schedule->rules;
    return schedule->rule_count == 1 && schedule->filter == NULL && rule->extras == NULL &&
           rule->span_count == 0 && rule_has_all_years(rule);
}

/* Or DAY_NEVER. It need not look past `last_day`, but may. */
static inline int plain_first_day(const Rule *rule, int from, int last_day) {
    if (rule->days != ALL_DAYS || rule->months != ALL_MONTHS || rule->weekdays == 0 ||
        rule->day_or_weekday) {
        return dates_first(rule, from, last_day);
    }
    const unsigned two_weeks = rule->weekdays | (unsigned)rule->weekdays << 7;
    return from + bits_first(two_weeks >> civil_weekday(from));
}

/* As wall_first, from a time that is not negative. */
static inline WallTime plain_first(const Rule *rule, WallTime from, int last_day) {
    const uint64_t now = ((uint64_t)from + USEC_PER_SEC - 1) / USEC_PER_SEC;
    const int today = (int)(now / SECONDS_PER_DAY);
    int second = times_first_second(rule, (int)(now % SECONDS_PER_DAY));
    const int day = plain_first_day(rule, today + (second == SECONDS_PER_DAY), last_day);
    if (day != today) {
        second = times_first_second(rule, 0);
    }
    return day <= DAY_MAX && second < SECONDS_PER_DAY
               ? ((WallSecond)day * SECONDS_PER_DAY + second) * USEC_PER_SEC
               : WALL_NEVER;
}
