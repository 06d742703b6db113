#include "daemon/planner/active_days.h"

#include "calendar/schedule/days_off.h"
#include "calendar/schedule/lines.h"

enum { MOST_DAYS_AHEAD = 64 };

bool active_days_has(const Job *job, Instant instant) {
    return instant >= job->settings->not_before && instant <= job->settings->not_after;
}

bool active_days_is_day_off(const Job *job, Instant instant) {
    const Timetable timetable = job_timetable(job);
    return timetable_exceptions(&timetable) > 0 &&
           timetable_exception_on(&timetable, zone_day(timetable.zone, instant), NULL);
}

static Instant start_of_next_day(const Zone *zone, Instant instant) {
    const int day = zone_day(zone, instant);
    while (zone_day(zone, instant) <= day) {
        const ZonePeriod period = zone_period(zone, instant);
        instant = MIN(period.until, (day + 1) * USEC_PER_DAY - period.offset);
    }
    return instant;
}

Instant active_days_next_working(const Job *job, Instant instant) {
    if (!active_days_is_day_off(job, instant)) {
        return instant;
    }
    const Timetable timetable = job_timetable(job);
    WorkBudget budget = work_budget_of(EFFORT_SLICE);
    Found off = FOUND_EVENT;
    for (int days = 0; off == FOUND_EVENT && days < MOST_DAYS_AHEAD; days++) {
        instant = start_of_next_day(timetable.zone, instant);
        DayCheck check = day_check_of(zone_day(timetable.zone, instant));
        off = day_check_run(&check, &timetable, &budget);
    }
    return instant;
}
