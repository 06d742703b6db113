/* A job's queue of pending runs: the overlap rule, catching up and retries. */
#pragma once

#include "daemon/planner/internal.h"

/* Consecutive events that share one history entry. */
typedef struct EventRange {
    Instant first;
    Instant last;
    uint64_t count;
    bool at_least;
} EventRange;

static inline EventRange event_range_of_one(Instant start) {
    return (EventRange){start, start, 1, false};
}

void event_range_add(EventRange *range, EventRange more);

/* As pending_at. `by` may be NULL. */
Pending pending_requested(Instant when, Trigger trigger, const char *by);

void queue_add(Planner *planner, Entry *entry, Pending pending);
/* Queues the run, or records why it is skipped. `why` may be NULL. */
bool queue_offer(Planner *planner, Entry *entry, Pending pending, Error *why);
void queue_skip(Planner *planner, Entry *entry, Pending pending, const char *reason);
/* Removes one pending run, and records it in the history. */
void queue_drop(Planner *planner, Entry *entry, size_t index, RunResult result, const char *reason);
void queue_record(Planner *planner, Entry *entry, EventRange range, RunResult result,
                  const char *reason);

typedef enum Cancel {
    CANCEL_QUEUED = 1, /* due, retrying and catching up */
    CANCEL_MANUAL = 2, /* runs that were requested by a command */
    CANCEL_WAITING = 4,
    CANCEL_RERUNS = 8, /* those of CANCEL_MANUAL that are for given events and have not started */
} Cancel;

size_t queue_cancel(Planner *planner, Entry *entry, unsigned what, const char *reason);
void queue_stop_runs(Planner *planner, const Entry *entry, const char *reason);

/* For a run that has ended. Both return whether a retry will follow, and the second queues it. */
bool queue_wants_retry(Planner *planner, const Run *run, RunResult result);
bool queue_plan_retry(Planner *planner, const Run *run, RunResult result);
void queue_release_retries(Planner *planner, Entry *entry);

/* Call for a state loaded from the store, which has no elapsed times or sequence numbers. */
void queue_restore(Planner *planner, Entry *entry);

/* The run that could start if it had its locks and a slot; or NULL. */
const Pending *queue_next(const Entry *entry);
/* Moves that run from the queue to `taken`, and returns its record, which borrows from it. */
Record queue_take_next(Planner *planner, Entry *entry, Pending *taken);
