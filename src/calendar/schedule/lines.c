#include "calendar/schedule/lines.h"

#include "calendar/schedule/recurrence.h"
#include "calendar/schedule/shifted.h"
#include "calendar/schedule/wall.h"
#include "calendar/schedule/zoned.h"

enum { PASSES_IN_A_SLICE = 8 };

static Found look_at(const Scan *scan, const Timetable *timetable, const Schedule *line, int shift,
                     WorkBudget *effort, Event *event) {
    const ScheduleContext context = {
        .zone = timetable->zone, .dst_gap = timetable->dst_gap, .origin = timetable->not_before};
    const Instant last = MIN(scan->last, MIN(scan->first.start, scan->unsure));
    /* Each line has the same share, or one that came late in a slice would cut the round short. */
    WorkBudget share = work_budget_of(effort->whole / 2);
    const Found found = shift == 0
                            ? zoned_seek(line, &context, scan->from, last, &share, event)
                            : shifted_seek(line, &context, shift, scan->from, last, &share, event);
    effort->left -= 1 + share.whole - share.left;
    return found;
}

/* A round looks at each line. If one gives up before the first event, the next round starts there.
 * Of the exceptions, any event will do. */
static inline Found scan_lines(Scan *scan, const Timetable *timetable, bool exceptions, int shift,
                               WorkBudget *effort) {
    const size_t count = exceptions ? timetable_exceptions(timetable) : timetable->schedule_count;
    while (scan->from <= scan->last) {
        for (; scan->line < count; scan->line++) {
            if (work_budget_is_spent(effort)) {
                return FOUND_NOT_YET;
            }
            const Schedule *line = exceptions ? timetable_exception(timetable, scan->line)
                                              : timetable->schedules[scan->line];
            Event event;
            const Found found = look_at(scan, timetable, line, shift, effort, &event);
            if (found == FOUND_EVENT && exceptions) {
                return FOUND_EVENT;
            }
            if (found == FOUND_EVENT) {
                event_merge(&scan->first, &event);
            } else if (found == FOUND_NOT_YET) {
                scan->unsure = MIN(scan->unsure, event.start);
            }
        }
        if (scan->first.start < scan->unsure) {
            return FOUND_EVENT;
        }
        *scan = scan_of(scan->unsure, MIN(scan->last, INSTANT_MAX));
    }
    return FOUND_NONE;
}

Found scan_schedules(Scan *scan, const Timetable *timetable, int shift, WorkBudget *effort) {
    return scan_lines(scan, timetable, false, shift, effort);
}

DayCheck day_check_of(int day) {
    return (DayCheck){day, day * USEC_PER_DAY - LONGEST_SHIFT, scan_of(1, 0)};
}

Found day_check_run(DayCheck *check, const Timetable *timetable, WorkBudget *effort) {
    const WallTime midnight = check->day * USEC_PER_DAY;
    for (;;) {
        const Found found = scan_lines(&check->scan, timetable, true, 0, effort);
        if (found != FOUND_NONE || check->next >= midnight + USEC_PER_DAY + LONGEST_SHIFT) {
            return found;
        }
        const ZonePeriod period = zone_period(timetable->zone, check->next);
        check->scan = scan_of(MAX(period.from, midnight - period.offset),
                              MIN(period.until, midnight + USEC_PER_DAY - period.offset) - 1);
        check->next = period.until;
        effort->left--;
    }
}

int64_t lines_weight(const Timetable *timetable, WorkBudget *effort) {
    const int64_t most = effort->whole / PASSES_IN_A_SLICE;
    const size_t count = timetable->schedule_count + timetable_exceptions(timetable);
    if (count > (size_t)most) {
        return 0;
    }
    int64_t weight = 0;
    for (size_t i = 0; i < count && weight <= most; i++) {
        weight += wall_weight(i < timetable->schedule_count
                                  ? timetable->schedules[i]
                                  : timetable_exception(timetable, i - timetable->schedule_count));
    }
    effort->left -= weight / 2;
    return weight <= most ? MAX(weight, 1) : 0;
}

Instant lines_horizon(const Timetable *timetable, Usec longest_ignored, Instant from) {
    int year = YEAR_MIN;
    for (size_t i = 0; i < timetable->schedule_count; i++) {
        const int own = recurrence_regular_from(timetable->schedules[i], longest_ignored);
        year = MAX(year, own);
    }
    for (size_t i = 0; i < timetable_exceptions(timetable); i++) {
        const int own = recurrence_regular_from(timetable_exception(timetable, i), DAILY_PERIOD);
        year = MAX(year, own);
    }
    return recurrence_horizon(year, from);
}
