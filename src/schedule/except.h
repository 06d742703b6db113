/* The days that a timetable's exceptions take away. Days are those of the timetable's zone. */
#pragma once

#include "schedule/timetable.h"

static inline ScheduleContext timetable_context(const Timetable *timetable) {
    return (ScheduleContext){.zone = timetable->zone,
                             .dst_gap = timetable->dst_gap,
                             .origin =
                                 timetable->not_before != INSTANT_NONE ? timetable->not_before : 0};
}

bool except_removes(const Timetable *timetable, Instant start);

/* Given the start of a removed event, an instant after it before which all events are removed. It
 * is later than `last` if all up to that are. */
Instant except_skip(const Timetable *timetable, Instant removed, Instant last);

/* If all events from `from` up to the result are removed, so are all later ones. */
Instant except_horizon(const Timetable *timetable, Instant from);
