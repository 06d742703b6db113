/* Which due events run, and which wait: overlap, catching up and retries. */
#pragma once

#include "daemon/planner/internal.h"

/* Events in a row, as one history entry tells of them. */
typedef struct EventRange {
    Instant first;
    Instant last;
    uint64_t count;
    bool at_least;
} EventRange;

void queue_add(Planner *planner, Entry *entry, Pending pending);
/* Lets the event run, or records why not. `why` may be NULL. */
bool queue_offer(Planner *planner, Entry *entry, Pending pending, Error *why);
void queue_skip(Planner *planner, Entry *entry, Pending pending, const char *reason);
/* Records and forgets one pending run. */
void queue_drop(Planner *planner, Entry *entry, size_t index, RunResult result, const char *reason);
void queue_record(Planner *planner, Entry *entry, EventRange range, RunResult result,
                  const char *reason);

typedef enum Cancel {
    CANCEL_QUEUED = 1, /* due, retrying and catching up */
    CANCEL_MANUAL = 2, /* those among them that someone asked for */
    CANCEL_WAITING = 4,
} Cancel;

size_t queue_cancel(Planner *planner, Entry *entry, unsigned what, const char *reason);
void queue_stop_runs(Planner *planner, const Entry *entry, const char *reason);

/* For a run that has ended. Returns whether a retry will follow. */
bool queue_plan_retry(Planner *planner, const Run *run, RunResult result);
void queue_release_retries(Planner *planner, Entry *entry);

/* For marks that come from the store, which keeps neither elapsed times nor turns. */
void queue_restore(Planner *planner, Entry *entry);

/* The run that could start if it had its locks and a slot; or NULL. */
const Pending *queue_next(const Entry *entry);
/* Takes it out of the queue, and gives its record. */
Record queue_take_next(Planner *planner, Entry *entry);
