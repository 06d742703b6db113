#include "calendar/schedule/days_off.h"

#include "calendar/schedule/iterator.h"
#include "calendar/schedule/zoned.h"

Timetable timetable_without_days_off(const Timetable *timetable) {
    Timetable bare = *timetable;
    bare.exception_count = bare.holiday_count = 0;
    bare.on_except = ON_EXCEPT_SKIP;
    return bare;
}

bool timetable_exception_on(const Timetable *timetable, int day, size_t *exception) {
    WorkBudget effort = work_budget_unlimited();
    DayCheck check = day_check_of(day);
    const bool off = day_check_run(&check, timetable, &effort) == FOUND_EVENT;
    if (off && exception != NULL) {
        *exception = check.scan.line;
    }
    return off;
}

/* Where the event goes if its day's go `shift` days back. A gap may have changed its time of day.
 */
static Instant shifted_start(const Timetable *timetable, Instant start, int shift) {
    const Zone *zone = timetable->zone;
    const ZonePeriod period = zone_period(zone, start);
    const Usec gap = start == period.from ? MAX(zoned_recent_shift(zone, &period, start), 0) : 0;
    const WallTime wall = start + period.offset - shift * USEC_PER_DAY;
    const Instant last = zoned_reaches(zone, wall, INSTANT_NONE);
    Scan scan = scan_of(zoned_reaches(zone, wall - gap, INSTANT_NONE), last);
    WorkBudget effort = work_budget_unlimited();
    const bool found = scan_schedules(&scan, timetable, shift, &effort) == FOUND_EVENT;
    return found && last >= timetable->not_before && last <= timetable->not_after ? scan.first.start
                                                                                  : INSTANT_NEVER;
}

ExceptResult timetable_except_result(const Timetable *timetable, Instant start) {
    const int day = zone_day(timetable->zone, start);
    ExceptResult fate = {.start = start};
    fate.excepted = timetable_exception_on(timetable, day, &fate.exception);
    if (!fate.excepted) {
        return fate;
    }
    fate.start = INSTANT_NEVER;
    for (int days = 1; timetable_moves_events(timetable) && days <= LONGEST_MOVE; days++) {
        const int shift = timetable->on_except == ON_EXCEPT_BEFORE ? days : -days;
        if (!timetable_exception_on(timetable, day - shift, NULL)) {
            fate.start = shifted_start(timetable, start, shift);
            break;
        }
    }
    return fate;
}

bool timetable_moved_from(const Timetable *timetable, Instant start, Instant *origin,
                          size_t *exception) {
    Iterator seek;
    WorkBudget effort = work_budget_unlimited();
    iterator_begin(&seek, timetable, start - 1, start);
    if (!timetable_moves_events(timetable) ||
        iterator_run(&seek, timetable, &effort) != FOUND_EVENT) {
        return false;
    }
    const WallTime wall =
        timetable->on_except == ON_EXCEPT_BEFORE ? seek.last_origin : seek.first_origin;
    *origin = zoned_reaches(timetable->zone, wall, INSTANT_NONE);
    return timetable_exception_on(timetable, (int)floor_div(wall, USEC_PER_DAY), exception);
}
