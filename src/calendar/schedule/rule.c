#include "calendar/schedule/rule.h"

enum { ALL_YEAR_KINDS = (1 << YEAR_KINDS) - 1, ORDINAL_MARGIN = 8 };

/* Multiplying a week's bits by this repeats them over five weeks. */
#define EACH_WEEK UINT64_C(0x10204081)

static int next_listed_year(const uint64_t *years, int year, int last) {
    for (int index = year - YEAR_MIN; index <= last - YEAR_MIN; index = (index | 63) + 1) {
        const uint64_t rest = years[index / 64] >> (index % 64);
        if (rest != 0) {
            return YEAR_MIN + index + bits_first(rest);
        }
    }
    return YEAR_NEVER;
}

int dates_next_year(const Rule *rule, int year) {
    year = MAX(year, rule->first_year);
    if (rule->year_step > 1) {
        year += (int)floor_mod(rule->first_year - year, rule->year_step);
    } else if (rule->extras != NULL && rule->extras->years != NULL) {
        year = next_listed_year(rule->extras->years, year, rule->last_year);
    }
    return year <= rule->last_year ? year : YEAR_NEVER;
}

bool dates_have_year(const Rule *rule, int year) {
    return year <= rule->last_year && dates_next_year(rule, year) == year;
}

static uint32_t whole_month(const Month *month) {
    return (uint32_t)bits_below(month->length);
}

static uint32_t days_on(unsigned weekdays, const Month *month) {
    const uint64_t first_week = (weekdays | weekdays << 7) >> month->first_weekday & ALL_WEEKDAYS;
    return (uint32_t)(first_week * EACH_WEEK) & whole_month(month);
}

static uint32_t ordinal_days(const Ordinal *ordinal, const Month *month, uint32_t off) {
    uint32_t left = days_on(ordinal->weekdays, month) & ~off;
    uint32_t picked = 0;
    for (uint32_t places = ordinal->places; places != 0 && left != 0; places >>= 1) {
        const uint32_t day = 1U << (ordinal->from_end ? bits_last(left) : bits_first(left));
        picked |= (places & 1) != 0 ? day : 0;
        left ^= day;
    }
    return picked;
}

/* The days around an ordinal reach into the months on either side of its own. */
static uint32_t days_around_ordinal(const Ordinal *ordinal, const Month *month) {
    uint64_t picked = (uint64_t)ordinal_days(ordinal, month, 0) << ORDINAL_MARGIN;
    if (ordinal->days_after > 0) {
        const Month previous = month_around(month->first_day - 1);
        picked |= ordinal_days(ordinal, &previous, 0) >> (previous.length - ORDINAL_MARGIN);
    }
    if (ordinal->days_before > 0) {
        const Month following = month_around(month_end(month));
        picked |= (uint64_t)ordinal_days(ordinal, &following, 0)
                  << (month->length + ORDINAL_MARGIN);
    }
    uint64_t days = 0;
    for (int shift = 0; shift <= ordinal->days_before + ordinal->days_after; shift++) {
        days |= picked >> ordinal->days_before << shift;
    }
    return (uint32_t)(days >> ORDINAL_MARGIN);
}

static uint32_t days_in_weeks(uint64_t weeks, const Month *month) {
    const int day_of_year = month->first_day - year_first_day(month->year);
    uint64_t days = 0;
    for (int week = 0; week < 6; week++) {
        days |= bits_have(weeks, day_of_year / 7 + week) ? bits_below(7) << (7 * week) : 0;
    }
    return (uint32_t)(days >> (day_of_year % 7));
}

/* Strides of days that start anew with the week, the month or the year. */
static uint32_t days_passing(const Stride *stride, const Month *month) {
    if (stride->unit != UNIT_DAY || stride->runs_on) {
        return ALL_DAYS;
    }
    if (stride->cycle == UNIT_WEEK) {
        return days_on((unsigned)bits_stepping(0, 6, stride->step), month);
    }
    const int origin = stride->cycle == UNIT_MONTH ? month->first_day : year_first_day(month->year);
    const int64_t first = floor_mod(origin - month->first_day, stride->step);
    return (uint32_t)bits_stepping(first, 30, stride->step);
}

static uint32_t nearest_weekdays(const Extras *extras, const Month *month) {
    const uint32_t days =
        (extras->nearest_days | extras->nearest_last_days >> (32 - month->length)) &
        whole_month(month);
    const uint32_t saturdays = days & days_on(1U << 6, month);
    const uint32_t sundays = days & days_on(1U << 0, month);
    const uint32_t last = 1U << (month->length - 1);
    return (days ^ saturdays ^ sundays) | saturdays >> 1 | (saturdays & 1) << 2 |
           (sundays & ~last) << 1 | (sundays & last) >> 2;
}

static uint32_t days_with_extras(const Rule *rule, const Month *month, uint32_t by_day,
                                 uint32_t by_weekday) {
    const Extras *extras = rule->extras;
    if ((extras->nearest_days | extras->nearest_last_days) != 0) {
        by_day |= nearest_weekdays(extras, month);
    }
    if (extras->weeks != 0) {
        by_day |= days_in_weeks(extras->weeks, month);
    }
    for (size_t i = 0; i < extras->ordinal_count; i++) {
        by_weekday |= days_around_ordinal(&extras->ordinals[i], month);
    }
    by_day = extras->days_negated ? ~by_day : by_day;
    by_weekday = extras->weekdays_negated ? ~by_weekday : by_weekday;
    uint32_t days = rule->day_or_weekday ? by_day | by_weekday : by_day & by_weekday;
    for (size_t i = 0; i < extras->stride_count; i++) {
        days &= days_passing(&extras->strides[i], month);
    }
    return days;
}

/* For a month and a year that the rule has. */
static inline uint32_t matching_days(const Rule *rule, const Month *month) {
    const uint32_t by_day = rule->days | rule->last_days >> (32 - month->length);
    const uint32_t by_weekday = days_on(rule->weekdays, month);
    if (rule->extras != NULL) {
        return days_with_extras(rule, month, by_day, by_weekday) & whole_month(month);
    }
    return rule->day_or_weekday ? (by_day | by_weekday) & whole_month(month) : by_day & by_weekday;
}

uint32_t dates_in_month(const Rule *rule, const Month *month) {
    const bool listed =
        bits_have(rule->months, month->number - 1) && dates_have_year(rule, month->year);
    return listed ? matching_days(rule, month) : 0;
}

uint32_t dates_in_month_without(const Rule *rule, const Month *month, uint32_t off) {
    const Extras *extras = rule_extras(rule);
    uint32_t days = days_on(rule->weekdays, month) & ~off;
    for (size_t i = 0; i < extras->ordinal_count; i++) {
        days |= ordinal_days(&extras->ordinals[i], month, off);
    }
    Rule others = *rule;
    others.weekdays = ALL_WEEKDAYS;
    return days & dates_in_month(&others, month);
}

bool dates_have_day(const Rule *rule, int day) {
    const Month month = month_around(day);
    return bits_have(dates_in_month(rule, &month), day - month.first_day);
}

static int first_in_months(const Rule *rule, int year, uint64_t months) {
    for (; months != 0; months &= months - 1) {
        const Month month = month_of(year, bits_first(months) + 1);
        const uint32_t days = matching_days(rule, &month);
        if (days != 0) {
            return month.first_day + bits_first(days);
        }
    }
    return DAY_NEVER;
}

/* A kind of year that had no match is not searched again, so "never" takes at most 14 years. */
static int first_in_years(const Rule *rule, int from_year, int to) {
    uint64_t empty_kinds = 0;
    for (int year = dates_next_year(rule, from_year);
         year != YEAR_NEVER && year_first_day(year) <= to && empty_kinds != ALL_YEAR_KINDS;
         year = dates_next_year(rule, year + 1)) {
        const int kind = year_kind(year);
        if (!bits_have(empty_kinds, kind)) {
            const int day = first_in_months(rule, year, rule->months);
            if (day != DAY_NEVER) {
                return day;
            }
            empty_kinds |= bit_of(kind);
        }
    }
    return DAY_NEVER;
}

int dates_first(const Rule *rule, int from, int to) {
    const Month month = month_around(from);
    int day = DAY_NEVER;
    if (dates_have_year(rule, month.year)) {
        const uint32_t rest = bits_have(rule->months, month.number - 1)
                                  ? matching_days(rule, &month) >> (from - month.first_day)
                                  : 0;
        day = rest != 0 ? from + bits_first(rest)
                        : first_in_months(rule, month.year, bits_from(rule->months, month.number));
    }
    if (day == DAY_NEVER) {
        day = first_in_years(rule, month.year + 1, to);
    }
    return day <= to ? day : DAY_NEVER;
}

int dates_last(const Rule *rule, int from, int to) {
    to = MIN(to, year_first_day(rule->last_year + 1) - 1);
    while (to >= from) {
        const Month month = month_around(to);
        const uint64_t days = dates_in_month(rule, &month) & bits_below(to - month.first_day + 1);
        if (days != 0) {
            const int day = month.first_day + bits_last(days);
            return day >= from ? day : DAY_NEVER;
        }
        to = month.first_day - 1;
    }
    return DAY_NEVER;
}

int times_last_second(const Rule *rule) {
    if (times_are_none(rule)) {
        return SECONDS_PER_DAY;
    }
    return second_of_day(bits_last(rule->hours), bits_last(rule->minutes),
                         bits_last(rule->seconds));
}

/* INT32_MAX if there is none. */
static int32_t first_tick(const Extras *extras, int32_t from) {
    int32_t first = INT32_MAX;
    for (size_t i = 0; i < extras->tick_count; i++) {
        const Ticks *ticks = &extras->ticks[i];
        const int32_t steps = (MAX(from - ticks->first, 0) + ticks->step - 1) / ticks->step;
        const int32_t tick = ticks->first + steps * ticks->step;
        if (tick <= ticks->last) {
            first = MIN(first, tick);
        }
    }
    return first;
}

/* The bit sets choose a second, or a minute's second 0, and the ticks count from there. */
static Usec first_with_ticks(const Rule *rule, Usec from) {
    const int seconds = rule->extras->ticks_fill_minute ? 60 : 1;
    const int current = (int)(from / USEC_PER_SEC) / seconds * seconds;
    int second = times_first_second(rule, current);
    if (second == current) {
        const int32_t tick = first_tick(rule->extras, (int32_t)(from - current * USEC_PER_SEC));
        if (tick != INT32_MAX) {
            return current * USEC_PER_SEC + tick;
        }
        second = times_first_second(rule, current + seconds);
    }
    return second == SECONDS_PER_DAY ? USEC_PER_DAY
                                     : second * USEC_PER_SEC + first_tick(rule->extras, 0);
}

Usec times_first(const Rule *rule, Usec from) {
    if (rule->extras != NULL && rule->extras->tick_count > 0) {
        return first_with_ticks(rule, from);
    }
    return times_first_second(rule, (int)((from + USEC_PER_SEC - 1) / USEC_PER_SEC)) * USEC_PER_SEC;
}

uint32_t times_hours(const Rule *rule) {
    if (rule->span_count == 0) {
        return rule->hours;
    }
    uint32_t hours = 0;
    for (size_t i = 0; i < rule->span_count && hours != ALL_HOURS; i++) {
        const Span *span = &rule->spans[i];
        for (int part = 0; part < span->parts;) {
            const int hour = span_opening(span, part) / 60;
            hours |= 1U << (hour % 24);
            part = span_first_part(span, (hour + 1) * 60);
        }
    }
    return hours;
}
