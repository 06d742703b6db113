/* The days and the times of day at which one rule fires. A month's days are one word, in which bit
 * 0 is the 1st. */
#pragma once

#include "calendar/schedule/form.h"

enum { DAY_NEVER = INT32_MAX, YEAR_NEVER = YEAR_MAX + 1 };

typedef struct Month {
    int year;
    int number; /* 1 to 12 */
    int first_day;
    int length;
    int first_weekday;
} Month;

static inline Month month_starting(int year, int number, int first_day) {
    return (Month){year, number, first_day, civil_month_length(year, number),
                   civil_weekday(first_day)};
}

static inline Month month_of(int year, int number) {
    return month_starting(year, number, civil_days((Date){year, number, 1}));
}

static inline Month month_around(int day) {
    const Date date = civil_date(day);
    return month_starting(date.year, date.month, day - date.day + 1);
}

static inline int month_end(const Month *month) {
    return month->first_day + month->length;
}

/* The rule's first year from this one on, or YEAR_NEVER. */
int dates_next_year(const Rule *rule, int year);
bool dates_have_year(const Rule *rule, int year);

uint32_t dates_in_month(const Rule *rule, const Month *month);
bool dates_have_day(const Rule *rule, int day);

/* As dates_in_month, for a rule of working days in a month with these days off. */
uint32_t dates_in_month_without(const Rule *rule, const Month *month, uint32_t off);

/* The rule's first or last day in [from, to], or DAY_NEVER. */
int dates_first(const Rule *rule, int from, int to);
int dates_last(const Rule *rule, int from, int to);

/* The times of day at which a rule fires, counted from midnight. */

static inline int second_of_day(int hour, int minute, int second) {
    return hour * SECONDS_PER_HOUR + minute * 60 + second;
}

static inline bool times_are_none(const Rule *rule) {
    return rule->hours == 0 || rule->minutes == 0 || rule->seconds == 0;
}

/* These two consider only hours, minutes and seconds. They return SECONDS_PER_DAY if there is no
 * such time. */
static inline int times_first_second(const Rule *rule, int from) {
    if (times_are_none(rule)) {
        return SECONDS_PER_DAY;
    }
    const int hour = (int)((unsigned)from / SECONDS_PER_HOUR);
    if (bits_have(rule->hours, hour)) {
        const int minute = (int)((unsigned)from / 60 % 60);
        const uint64_t seconds = rule->seconds >> ((unsigned)from % 60);
        if (bits_have(rule->minutes, minute) && seconds != 0) {
            return from + bits_first(seconds);
        }
        const uint64_t minutes = bits_from(rule->minutes, minute + 1);
        if (minutes != 0) {
            return second_of_day(hour, bits_first(minutes), bits_first(rule->seconds));
        }
    }
    const uint64_t hours = bits_from(rule->hours, hour + 1);
    if (hours == 0) {
        return SECONDS_PER_DAY;
    }
    return second_of_day(bits_first(hours), bits_first(rule->minutes), bits_first(rule->seconds));
}

int times_last_second(const Rule *rule);

/* The first time from `from` on, ticks included; or USEC_PER_DAY. Not for a rule with spans. */
Usec times_first(const Rule *rule, Usec from);

/* The minute at which a span's window number `part` opens; it may lie in the next day. */
static inline int span_opening(const Span *span, int part) {
    return span->start + part * span->length / span->parts;
}

/* The first window that opens at `minute` or later; `parts` if there is none. */
static inline int span_first_part(const Span *span, int minute) {
    if (minute <= span->start) {
        return 0;
    }
    if (minute >= span->start + span->length) {
        return span->parts;
    }
    return ((minute - span->start) * span->parts + span->length - 1) / span->length;
}

/* The hours in which the rule's events start. */
uint32_t times_hours(const Rule *rule);
