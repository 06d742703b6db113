/* Which of a job's events have come, and whether each is on time, late or missed. It finds out in
 * slices, touching nothing, and then changes the entry in one step. */
#pragma once

#include "calendar/schedule/range_summary.h"
#include "daemon/planner/queue.h"

typedef ARRAY(Pending) Pendings;

/* The events that might still run. */
typedef struct RecentEvents {
    Instant seen;
    Settled settled;
    EventRange missed;
    ARRAY(Instant) latest_missed; /* enough of them to catch up with */
    EventRange merged;            /* late events for which a later one will run */
    Pendings due;
    Pendings waiting;
} RecentEvents;

/* One look at a job's events, up to `now`. */
typedef struct EventScan {
    Instant now;
    Instant horizon; /* between the old events and the recent ones */
    CatchUp catch_up;
    size_t most_caught_up;
    Usec jitter;
    RangeSummary old;  /* those that are missed, whatever their moment */
    RangeSummary late; /* the recent ones, if they have no window and no jitter */
    Iterator iterator; /* for the recent ones otherwise */
    RecentEvents recent;
} EventScan;

void events_begin(EventScan *events, const Planner *planner, const Entry *entry,
                  const Timetable *timetable);

/* False if it needs more effort. When it is done, it has dealt with all up to the events' `now`,
 * which it may have moved back. */
bool events_run(EventScan *events, Planner *planner, Entry *entry, const Timetable *timetable,
                WorkBudget *budget);

void events_free(EventScan *events);

/* Lets the last of the survey's events run now, and records the others as merged with it. */
void events_take_late(Planner *planner, Entry *entry, const RangeSummary *summary);
