#include "calendar/schedule/iterator.h"

#include "calendar/schedule/dates.h"
#include "calendar/schedule/moved.h"
#include "calendar/schedule/recurrence.h"
#include "calendar/schedule/skip_excluded.h"

static void go_to(Iterator *seek, const Timetable *timetable, Instant from) {
    seek->from = from;
    seek->step = ITERATOR_EVENT;
    seek->scan = scan_of(from, seek->last);
    if (timetable_moves_events(timetable)) {
        moved_begin(seek, timetable);
    }
}

void iterator_begin(Iterator *seek, const Timetable *timetable, Instant after, Instant until) {
    seek->last = MIN(MIN(until, timetable->not_after), INSTANT_MAX);
    seek->bounded = false;
    seek->open_day = DAY_NEVER;
    after = MIN(after, INSTANT_MAX);
    go_to(seek, timetable, MAX(MAX(after, -1) + 1, timetable->not_before));
}

void iterator_on(Iterator *seek, const Timetable *timetable) {
    seek->bounded = false;
    go_to(seek, timetable, seek->event.start + 1);
}

/* Gives FOUND_EVENT also for an event on a day off, and then sets `removed`. */
static Found find_any(Iterator *seek, const Timetable *timetable, WorkBudget *effort,
                      bool *removed) {
    *removed = false;
    if (seek->step == ITERATOR_EVENT) {
        const Found found = scan_schedules(&seek->scan, timetable, 0, effort);
        seek->event = seek->scan.first;
        seek->from = found == FOUND_EVENT ? seek->event.start : seek->scan.from;
        if (found != FOUND_EVENT || timetable_exceptions(timetable) == 0) {
            return found;
        }
        seek->check = day_check_of(zone_day(timetable->zone, seek->from));
        seek->step = ITERATOR_DAY;
    }
    const Found off = seek->check.day == seek->open_day
                          ? FOUND_NONE
                          : day_check_run(&seek->check, timetable, effort);
    *removed = off == FOUND_EVENT;
    seek->open_day = off == FOUND_NONE ? seek->check.day : seek->open_day;
    return off == FOUND_NOT_YET ? FOUND_NOT_YET : FOUND_EVENT;
}

/* Goes on from an event that a day off removes. */
static Found find_later(Iterator *seek, const Timetable *timetable, WorkBudget *effort) {
    ExcludedYears excluded;
    skip_excluded_begin(&excluded, timetable, seek->from, effort);
    if (!seek->bounded && excluded.weight > 0) {
        seek->horizon = lines_horizon(timetable, DAILY_PERIOD, seek->from);
        seek->bounded = true;
    }
    const Instant last = seek->bounded ? MIN(seek->last, seek->horizon) : seek->last;
    Found found = FOUND_EVENT;
    for (bool removed = true; removed;) {
        go_to(seek, timetable, skip_excluded(&excluded, timetable, seek->from, last, effort));
        seek->scan.last = last;
        found = find_any(seek, timetable, effort, &removed);
    }
    return found;
}

Found iterator_run(Iterator *seek, const Timetable *timetable, WorkBudget *effort) {
    if (timetable_moves_events(timetable)) {
        return moved_run(seek, timetable, effort);
    }
    bool removed;
    const Found found = find_any(seek, timetable, effort, &removed);
    return removed ? find_later(seek, timetable, effort) : found;
}

size_t iterator_some(const Timetable *timetable, Instant after, Instant until, Event *events,
                     size_t most, WorkBudget *effort) {
    Iterator seek;
    iterator_begin(&seek, timetable, after, until);
    size_t count = 0;
    for (; count < most && iterator_run(&seek, timetable, effort) == FOUND_EVENT; count++) {
        events[count] = seek.event;
        iterator_on(&seek, timetable);
    }
    return count;
}

void iterator_settle(const Iterator *seek, const Timetable *timetable, Settled *settled) {
    if (timetable_moves_events(timetable)) {
        const int day = zone_day(timetable->zone, seek->event.start);
        settled_merge(settled, (Settled){day, INSTANT_NONE, seek->last_origin});
    }
}
