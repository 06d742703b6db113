/* Searching a schedule in a time zone. Private to this folder; others use schedule.h. */
#pragma once

#include "calendar/schedule/form.h"
#include "calendar/schedule/work_budget.h"

static inline const Zone *zoned_zone(const Schedule *schedule, const ScheduleContext *context) {
    return schedule->zone != NULL ? schedule->zone : context->zone;
}

/* Whether the schedule's times are those of that zone's wall clock. */
static inline bool zoned_is_local(const Schedule *schedule, const Zone *zone) {
    return schedule->kind == SCHEDULE_CALENDAR &&
           (schedule->zone == NULL || schedule->zone == zone);
}

/* The first event that starts in [from, last]. With FOUND_NOT_YET, the event's start is the time
 * that the search reached, which is later than `from`. */
Found zoned_search(const Schedule *schedule, const ScheduleContext *context, Instant from,
                   Instant last, WorkBudget *budget, Event *event);

/* How far the clocks went forward when the period began, if `instant` is still near that; else 0.
 */
Usec zoned_recent_shift(const Zone *zone, const ZonePeriod *period, Instant instant);

/* Like wall_event_merge. */
static inline void event_merge(Event *event, const Event *other) {
    if (other->start < event->start) {
        *event = *other;
    } else if (other->start == event->start) {
        event->end = MAX(event->end, other->end);
        event->random = event->random && other->random;
    }
}

/* Like zoned_search, but takes the events from `shift` days later, at the same wall-clock times in
 * the context's zone. [from, last] must lie within one local day. For daylight saving, each event
 * counts as a fixed time. */
Found shifted_search(const Schedule *schedule, const ScheduleContext *context, int shift,
                     Instant from, Instant last, WorkBudget *budget, Event *event);
