/* The days on which a rule fires. A month's days are one word: bit 0 is the 1st. */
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

/* The rule's first or last day in [from, to], or DAY_NEVER. */
int dates_first(const Rule *rule, int from, int to);
int dates_last(const Rule *rule, int from, int to);
