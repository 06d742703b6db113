#include "calendar/schedule/recurrence.h"

#include "calendar/schedule/bound.h"
#include "calendar/schedule/cycle.h"
#include "calendar/schedule/dates.h"
#include "calendar/schedule/memo.h"

/* Another zone's days reach into the neighbouring years, and a window that is open then may date
 * from the year before, or a stride be waiting for its anchor. */
enum { YEARS_OF_REACH = 4 };

int64_t recurrence_round(const Stride *stride) {
    return stride->unit == UNIT_MONTH ? 12 : unit_seconds(UNIT_WEEK) / unit_seconds(stride->unit);
}

bool recurrence_drifts(const Filter *filter, const Rule *rule) {
    const Extras *extras = rule_extras(rule);
    for (size_t i = 0; filter->start.cycle == UNIT_FOREVER && i < extras->stride_count; i++) {
        const Stride *stride = &extras->strides[i];
        if (stride->runs_on && recurrence_round(stride) % stride->step != 0) {
            return true;
        }
    }
    return false;
}

static int regular_from(const Rule *rules, size_t count) {
    int year = YEAR_MIN;
    for (size_t i = 0; i < count; i++) {
        const Rule *rule = &rules[i];
        const bool open_ended =
            rule->last_year == YEAR_MAX && rule->year_step == 1 && rule_extras(rule)->years == NULL;
        year = MAX(year, open_ended ? rule->first_year : rule->last_year + 1);
    }
    return year;
}

int recurrence_regular_from(const Schedule *schedule, Usec longest_ignored) {
    if (schedule->kind == SCHEDULE_EVERY) {
        const bool drifts =
            schedule->period > longest_ignored && USEC_PER_WEEK % schedule->period != 0;
        return drifts ? YEAR_NEVER : YEAR_MIN;
    }
    int year = regular_from(schedule->rules, schedule->rule_count);
    const Filter *filter = schedule->filter;
    if (filter == NULL) {
        return year;
    }
    if (bounds_until(filter) != WALL_NEVER) {
        return (int)unit_number(UNIT_YEAR, bounds_until(filter)) + 1;
    }
    if (bounds_from(filter) == WALL_NEVER) {
        return YEAR_MIN;
    }
    for (size_t i = 0; i < schedule->rule_count; i++) {
        if (recurrence_drifts(filter, &schedule->rules[i])) {
            return YEAR_NEVER;
        }
    }
    const int anchored = (int)unit_number(UNIT_YEAR, bounds_from(filter)) + 2;
    const int excluded = regular_from(filter->exclusions, filter->exclusion_count);
    return MAX(year, MAX(anchored, excluded));
}

Instant recurrence_horizon(int regular_from, Instant from) {
    const int year = civil_date((int)floor_div(from, USEC_PER_DAY)).year;
    const int last = MAX(MAX(year, regular_from), ZONES_REGULAR_FROM) + YEARS_WITH_EVERY_KIND;
    return last < YEAR_MAX ? year_first_day(last + 1) * USEC_PER_DAY : INSTANT_MAX;
}

static uint64_t add_rules(uint64_t print, const Rule *rules, size_t count, bool strides_drift,
                          int year) {
    for (size_t index = 0; index < count; index++) {
        const Rule *rule = &rules[index];
        for (int near = year - 1; !rule_has_all_years(rule) && near <= year + 1; near++) {
            print = fingerprint_add(print, dates_have_year(rule, near));
        }
        const Extras *extras = rule_extras(rule);
        for (size_t i = 0; strides_drift && i < extras->stride_count; i++) {
            const Stride *stride = &extras->strides[i];
            const int64_t unit = unit_number(stride->unit, unit_start(UNIT_YEAR, year));
            print = fingerprint_add(print, stride->runs_on ? (uint64_t)(unit % stride->step) : 0);
        }
    }
    return print;
}

/* Years long before an edge are alike, and so are those long after. */
static uint64_t add_edge(uint64_t print, WallSecond edge, int year) {
    const int64_t distance =
        edge == WALL_NEVER ? YEARS_OF_REACH : unit_number(UNIT_YEAR, edge) - year;
    const int64_t at_most = MIN(distance, YEARS_OF_REACH);
    return fingerprint_add(print, (uint64_t)MAX(at_most, -YEARS_OF_REACH));
}

uint64_t recurrence_print_add(uint64_t print, const Schedule *schedule, int year) {
    if (schedule->kind == SCHEDULE_EVERY) {
        const Usec phase = year_first_day(year) * USEC_PER_DAY % schedule->period;
        return fingerprint_add(print, schedule->period > DAILY_PERIOD ? (uint64_t)phase : 0);
    }
    const Filter *filter = schedule->filter;
    const bool strides_drift = filter != NULL && filter->start.cycle == UNIT_FOREVER;
    print = add_rules(print, schedule->rules, schedule->rule_count, strides_drift, year);
    if (filter == NULL) {
        return print;
    }
    print = add_rules(print, filter->exclusions, filter->exclusion_count, strides_drift, year);
    return add_edge(add_edge(print, bounds_from(filter), year), bounds_until(filter), year);
}

uint64_t recurrence_print(int year) {
    uint64_t print = (uint64_t)year_kind(year);
    for (int near = year - 2; near <= year + 1; near++) {
        print = print << 1 | civil_is_leap(near);
    }
    return print;
}
