#include "schedule/year_print.h"

#include "schedule/bound.h"
#include "schedule/cycle.h"
#include "schedule/dates.h"
#include "schedule/memo.h"

/* Another zone's days reach into the neighbouring years, and a window that is open then may date
 * from the year before, or a stride be waiting for its anchor. */
enum { YEARS_OF_REACH = 4 };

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

static uint64_t add_schedule(uint64_t print, const Schedule *schedule, int year) {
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

uint64_t year_print(const Timetable *timetable, int year) {
    uint64_t print = (uint64_t)year_kind(year);
    for (int near = year - 2; near <= year + 1; near++) {
        print = print << 1 | civil_is_leap(near);
    }
    for (size_t i = 0; i < timetable->schedule_count; i++) {
        print = add_schedule(print, timetable->schedules[i], year);
    }
    for (size_t i = 0; i < timetable->exception_count; i++) {
        print = add_schedule(print, timetable->exceptions[i], year);
    }
    return print;
}
