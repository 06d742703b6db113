/* The days that a timetable's exceptions take away. Days are those of the timetable's zone. */
#pragma once

#include "schedule/memo.h"
#include "schedule/timetable.h"

static inline ScheduleContext timetable_context(const Timetable *timetable) {
    return (ScheduleContext){.zone = timetable->zone,
                             .dst_gap = timetable->dst_gap,
                             .origin =
                                 timetable->not_before != INSTANT_NONE ? timetable->not_before : 0};
}

bool except_removes(const Timetable *timetable, Instant start);

/* The kinds of year in which one search has found every event removed. */
typedef struct BarrenYears {
    int next; /* the first year that is not yet noted */
    Memo memo;
} BarrenYears;

void except_begin(BarrenYears *barren, const Timetable *timetable, Instant first_removed);

/* Given the start of an event up to which the search found all removed, an instant after it before
 * which all are. It is later than `last` only if all up to that are. */
Instant except_skip(const Timetable *timetable, BarrenYears *barren, Instant removed, Instant last);

/* If all events from `from` up to the result are removed, so are all later ones. */
Instant except_horizon(const Timetable *timetable, Instant from);
