/* The Gregorian calendar, with no zone. Days are counted from 1970-01-01, and may be negative. */
#pragma once

#include "base/usec.h"

enum { YEAR_MIN = 1970, YEAR_MAX = 9999, SECONDS_PER_DAY = 86400 };

typedef struct Date {
    int year;
    int month; /* 1 to 12 */
    int day;   /* 1 to 31 */
} Date;

/* Division that rounds down; the divisor is positive. */
static inline int64_t floor_div(int64_t dividend, int64_t divisor) {
    return dividend / divisor - (dividend % divisor < 0);
}

static inline int64_t floor_mod(int64_t dividend, int64_t divisor) {
    const int64_t rest = dividend % divisor;
    return rest < 0 ? rest + divisor : rest;
}

static inline bool civil_is_leap(int year) {
    return year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
}

static inline int civil_month_length(int year, int month) {
    if (month == 2) {
        return civil_is_leap(year) ? 29 : 28;
    }
    return 30 + ((month + month / 8) & 1);
}

/* Both conversions count years from March, which puts the leap day last. Years from 1 up. */
enum { DAYS_FROM_YEAR_ZERO = 719468, DAYS_PER_400_YEARS = 146097, DAYS_PER_4_YEARS = 1461 };

static inline int civil_days(Date date) {
    const unsigned year = (unsigned)(date.year - (date.month <= 2));
    const unsigned month = (unsigned)(date.month + (date.month <= 2 ? 9 : -3));
    const unsigned before_year = year * 365 + year / 4 - year / 100 + year / 400;
    return (int)(before_year + (153 * month + 2) / 5) + date.day - 1 - DAYS_FROM_YEAR_ZERO;
}

static inline Date civil_date(int days) {
    const unsigned quarter_days = 4 * (unsigned)(days + DAYS_FROM_YEAR_ZERO) + 3;
    const unsigned in_century = (quarter_days % DAYS_PER_400_YEARS) | 3;
    const unsigned year = quarter_days / DAYS_PER_400_YEARS * 100 + in_century / DAYS_PER_4_YEARS;
    const unsigned in_year = in_century % DAYS_PER_4_YEARS / 4;
    const unsigned month = (5 * in_year + 2) / 153;
    return (Date){.year = (int)year + (month >= 10),
                  .month = (int)month + (month >= 10 ? -9 : 3),
                  .day = (int)(in_year - (153 * month + 2) / 5) + 1};
}

/* 0 is Sunday. */
static inline int civil_weekday(int days) {
    return (int)floor_mod((int64_t)days + 4, 7);
}

static inline bool civil_is_weekend(int day) {
    return civil_weekday(day) % 6 == 0;
}

static inline int year_first_day(int year) {
    return civil_days((Date){year, 1, 1});
}

/* How the calendar repeats. Years of one kind have the same dates on the same weekdays. Any
 * YEARS_WITH_EVERY_KIND consecutive years contain a 28-year cycle that no century interrupts, so
 * they include every kind, both before and after a leap year. The order of kinds repeats after
 * YEARS_IN_CYCLE. */
enum { YEAR_KINDS = 14, YEARS_WITH_EVERY_KIND = 60, YEARS_IN_CYCLE = 400 };

static inline int year_kind(int year) {
    return civil_weekday(year_first_day(year)) + (civil_is_leap(year) ? 7 : 0);
}

/* In English and in full: "Sunday", "January". */
const char *civil_weekday_name(int weekday);
const char *civil_month_name(int month);
