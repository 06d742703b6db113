/* Finds which of a job's events have occurred, and whether each is on time, late or missed. The
 * scan works in slices without changing anything, and then updates the entry in one step. */
#pragma once

#include "calendar/schedule/range_summary.h"
#include "daemon/planner/queue.h"

typedef ARRAY(Pending) Pendings;

/* The events that might still run. */
typedef struct RecentEvents {
    Instant seen;
    HandledEvents handled;
    EventRange missed;
    ARRAY(Instant) latest_missed; /* as many as may be caught up */
    EventRange merged;            /* late events that are merged into a later one */
    Pendings due;
    Pendings waiting;
} RecentEvents;

/* A scan of a job's events up to `now`. */
typedef struct EventScan {
    Instant now;
    Instant horizon; /* between the old events and the recent ones */
    CatchUp catch_up;
    size_t most_caught_up;
    Usec jitter;
    RangeSummary old;  /* events that are missed, whatever their moment */
    RangeSummary late; /* the recent events, if the job has no window and no jitter */
    Iterator iterator; /* otherwise, visits each recent event */
    RecentEvents recent;
} EventScan;

void events_begin(EventScan *events, const Planner *planner, const Entry *entry,
                  const Timetable *timetable);

/* Returns false if the budget ran out. Otherwise it has handled all events up to `events->now`,
 * which it may have moved back. */
bool events_run(EventScan *events, Planner *planner, Entry *entry, const Timetable *timetable,
                WorkBudget *budget);

void events_free(EventScan *events);

/* Queues the summary's last event to run now. The others are merged with it, or under
 * `catch-up = all` caught up. The summary must have the starts of MOST_CATCH_UPS + 2 events. */
void events_take_late(Planner *planner, Entry *entry, const RangeSummary *summary);
