/* A schedule in a zone: what this folder needs beyond schedule.h. */
#pragma once

#include "schedule/form.h"

/* No two offsets of one zone are further apart. */
#define LONGEST_SHIFT (26 * USEC_PER_HOUR)

static inline const Zone *zoned_zone(const Schedule *schedule, const ScheduleContext *context) {
    return schedule->zone != NULL ? schedule->zone : context->zone;
}

/* The first event that starts in [from, last]. */
bool zoned_first(const Schedule *schedule, const ScheduleContext *context, Instant from,
                 Instant last, Event *event);

/* How far the clocks went forward when the period began, if `instant` is still near that; else 0.
 */
Usec zoned_recent_shift(const Zone *zone, const ZonePeriod *period, Instant instant);

/* tzdata lists changes up to 2087; a yearly rule gives the rest. */
enum { ZONES_REGULAR_FROM = 2100 };

/* What does not happen between `from` and the result never will, given a schedule that is regular
 * from that year on (see wall_regular_from), in any zone. */
Instant zoned_horizon(int regular_from, Instant from);

/* Events with one start are one, as for wall_event_merge. */
static inline void event_merge(Event *event, const Event *other) {
    if (other->start < event->start) {
        *event = *other;
    } else if (other->start == event->start) {
        event->end = MAX(event->end, other->end);
        event->random = event->random && other->random;
    }
}
