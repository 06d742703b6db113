#include "calendar/schedule/moved.h"

#include "calendar/schedule/zoned.h"

/* The furthest move, and a day more for a gap that pushes an event past midnight. */
enum { REACH = LONGEST_MOVE + 1 };

/* In which the days off lie whose events a day takes. */
static int direction(const Timetable *timetable) {
    return timetable->on_except == ON_EXCEPT_BEFORE ? 1 : -1;
}

static Instant day_start(const Timetable *timetable, int day) {
    return zoned_reaches(timetable->zone, day * USEC_PER_DAY, INSTANT_NONE);
}

/* When the clock next shows another day than the seek's, which may be the day before. */
static Instant day_end(const Iterator *seek, const Timetable *timetable) {
    const Zone *zone = timetable->zone;
    const Instant midnight = zoned_reaches(zone, (seek->day + 1) * USEC_PER_DAY, seek->from);
    Instant change = zone_period(zone, seek->from).until;
    while (change < midnight && zone_day(zone, change) == seek->day) {
        change = zone_period(zone, change).until;
    }
    return MIN(change, midnight);
}

static WallTime shown_at(const Timetable *timetable, Instant instant) {
    return instant + zone_period(timetable->zone, instant).offset;
}

static Instant last_of(const Iterator *seek) {
    return seek->bounded ? MIN(seek->last, seek->horizon) : seek->last;
}

void moved_begin(Iterator *seek, const Timetable *timetable) {
    const int day = zone_day(timetable->zone, MIN(seek->from, INSTANT_MAX));
    seek->step = ITERATOR_DAY;
    seek->check = day_check_of(day);
    seek->day = day;
}

/* Only events within the job's dates move, and none that was settled where it lay before. */
static Scan scan_of_source(const Iterator *seek, const Timetable *timetable) {
    const Usec shift = USEC_PER_DAY * seek->distance * direction(timetable);
    const Instant last_of_day = MIN(seek->last, day_end(seek, timetable) - 1);
    Scan scan = scan_of(seek->from, MIN(last_of_day, seek->event.start));
    WallTime earliest = 0;
    if (timetable->settled != NULL) {
        const Settled *settled = timetable->settled;
        earliest = (seek->day > settled->day ? settled->origin : settled->origin_before) + 1;
    }
    if (shift != 0 && timetable->not_before != INSTANT_NONE) {
        const WallTime first = shown_at(timetable, timetable->not_before);
        earliest = MAX(earliest, first);
    }
    if (earliest > 0) {
        scan.from = zoned_reaches(timetable->zone, earliest - shift, scan.from);
    }
    if (shift != 0 && timetable->not_after != INSTANT_NEVER) {
        const WallTime latest = shown_at(timetable, timetable->not_after) - shift;
        const Instant last = zoned_reaches(timetable->zone, latest, INSTANT_NONE);
        scan.last = MIN(scan.last, last);
    }
    return scan;
}

static void begin_sources(Iterator *seek, const Timetable *timetable) {
    seek->step = ITERATOR_SOURCES;
    seek->distance = 0;
    seek->event.start = INSTANT_NEVER;
    seek->scan = scan_of_source(seek, timetable);
}

/* `first_source` is the first day whose events may go to a later day than the seek's. */
static void leave_day(Iterator *seek, const Timetable *timetable, int first_source,
                      WorkBudget *effort) {
    seek->from = day_end(seek, timetable);
    if (!seek->bounded && lines_weight(timetable, effort) > 0) {
        const Instant settled = timetable->settled != NULL ? timetable->settled->origin : 0;
        seek->horizon = lines_horizon(timetable, 0, MAX(seek->from, settled));
        seek->bounded = true;
    }
    /* No day is passed over while a change of the clocks brings one back, or may. */
    if (zone_day(timetable->zone, seek->from) < seek->day ||
        zone_period(timetable->zone, seek->from).until < seek->from + LONGEST_SHIFT) {
        moved_begin(seek, timetable);
        return;
    }
    const Instant from = day_start(timetable, first_source);
    const Instant last = last_of(seek) + (direction(timetable) > 0 ? REACH : 1) * USEC_PER_DAY;
    seek->step = ITERATOR_EVENT;
    seek->scan = scan_of(MAX(from, timetable->not_before), MIN(last, timetable->not_after));
    effort->left -= 4;
}

static Found check_day(Iterator *seek, const Timetable *timetable, WorkBudget *effort) {
    if (seek->day == seek->open_day) {
        begin_sources(seek, timetable);
        return FOUND_NONE;
    }
    const Found off = day_check_run(&seek->check, timetable, effort);
    if (off == FOUND_EVENT) {
        leave_day(seek, timetable, seek->day + 1 - (direction(timetable) < 0 ? REACH : 0), effort);
    } else if (off == FOUND_NONE) {
        seek->step = ITERATOR_RUN;
        seek->run = 0;
        seek->check = day_check_of(seek->day + direction(timetable));
    }
    return off == FOUND_NOT_YET ? off : FOUND_NONE;
}

static Found measure_run(Iterator *seek, const Timetable *timetable, WorkBudget *effort) {
    Found off = FOUND_EVENT;
    while (seek->run < LONGEST_MOVE &&
           (off = day_check_run(&seek->check, timetable, effort)) == FOUND_EVENT) {
        seek->run++;
        seek->check = day_check_of(seek->check.day + direction(timetable));
    }
    if (off == FOUND_NOT_YET) {
        return off;
    }
    seek->open_day = seek->day;
    begin_sources(seek, timetable);
    return FOUND_NONE;
}

static void take_event(Iterator *seek, const Timetable *timetable, int shift) {
    const Event *event = &seek->scan.first;
    const WallTime origin = shown_at(timetable, event->start) + shift * USEC_PER_DAY;
    const bool shared = event->start == seek->event.start;
    seek->first_origin = shared ? MIN(seek->first_origin, origin) : origin;
    seek->last_origin = shared ? MAX(seek->last_origin, origin) : origin;
    event_merge(&seek->event, event);
}

static Found scan_sources(Iterator *seek, const Timetable *timetable, WorkBudget *effort) {
    for (;;) {
        const int shift = seek->distance * direction(timetable);
        const Found found = scan_schedules(&seek->scan, timetable, shift, effort);
        if (found == FOUND_NOT_YET) {
            return found;
        }
        if (found == FOUND_EVENT) {
            take_event(seek, timetable, shift);
        }
        if (seek->distance++ == seek->run) {
            break;
        }
        seek->scan = scan_of_source(seek, timetable);
        effort->left -= 4;
    }
    if (seek->event.start != INSTANT_NEVER) {
        seek->from = seek->event.start;
        return FOUND_EVENT;
    }
    leave_day(seek, timetable, seek->day + 1 + (direction(timetable) > 0 ? seek->run : 0), effort);
    return FOUND_NONE;
}

/* Goes on to the first day within reach of the schedules' next event. */
static Found skip_empty_days(Iterator *seek, const Timetable *timetable, WorkBudget *effort) {
    /* A time that a gap takes from its own day still exists on the day that it moves to. */
    Timetable with_gaps = *timetable;
    with_gaps.dst_gap = DST_GAP_RUN;
    const Found found = scan_schedules(&seek->scan, &with_gaps, 0, effort);
    if (found == FOUND_NONE) {
        seek->from = INSTANT_NEVER;
        return found;
    }
    const Instant next = found == FOUND_EVENT ? seek->scan.first.start : seek->scan.from;
    const int day = zone_day(timetable->zone, next) - (direction(timetable) > 0 ? REACH : 1);
    seek->from = zoned_reaches(timetable->zone, day * USEC_PER_DAY, seek->from);
    if (found == FOUND_EVENT) {
        moved_begin(seek, timetable);
        return FOUND_NONE;
    }
    return found;
}

Found moved_run(Iterator *seek, const Timetable *timetable, WorkBudget *effort) {
    /* Each gives FOUND_NONE when it has set up the next. */
    static Found (*const STEPS[])(Iterator *, const Timetable *, WorkBudget *) = {
        [ITERATOR_EVENT] = skip_empty_days,
        [ITERATOR_DAY] = check_day,
        [ITERATOR_RUN] = measure_run,
        [ITERATOR_SOURCES] = scan_sources,
    };
    Found found = FOUND_NONE;
    while (found == FOUND_NONE && seek->from <= last_of(seek)) {
        found = STEPS[seek->step](seek, timetable, effort);
    }
    return found;
}
