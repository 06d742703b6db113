/* What the planner's parts share. timeline.c says which events have come, queue.c which of them
 * run and when, alignment.c mends marks, and planner.c keeps the entries. */
#pragma once

#include "planner/planner.h"

#define REASON_PAUSED "the job is paused"

enum { MOST_CATCH_UPS = 100 };

struct Planner {
    PlannerHooks hooks;
    HashKey host;
    Now now;
    Heap timers;  /* by wall time */
    Heap retries; /* by elapsed time */
    Heap turns;   /* entries that wait for a slot, in order of arrival */
    int64_t last_turn;
    int64_t last_id;
    Instant last_manual;
    size_t max_running;
    ARRAY(Entry *) slabs; /* of entries, by slot; one without a job is free */
    size_t slot_count;
    ARRAY(uint32_t) free_slots;
    ARRAY(Run *) runs;
    size_t orphans; /* runs without an entry */
    bool changed;   /* the marks of the entry in hand must be saved */
};

/* Events in a row, as one history entry tells of them. */
typedef struct Stretch {
    Instant first;
    Instant last;
    uint64_t count;
    bool at_least;
} Stretch;

static inline bool entry_has_events(const Entry *entry) {
    return job_is_usable(entry->job) && entry->job->settings->enabled;
}

/* After the job's keys changed, or the clock went back. */
void alignment_check(Planner *planner, Entry *entry);
/* Before events are looked at, in case the clock leapt ahead. */
void alignment_notice_leap(Marks *marks, Instant now);

/* The start of the first event that is not yet accounted for; or INSTANT_NEVER. */
Instant timeline_first_unseen(const Entry *entry);
/* Deals with every event and moment up to now. */
void timeline_advance(Planner *planner, Entry *entry);

void queue_add(Planner *planner, Entry *entry, Pending pending);
/* Lets the event run, or records why not. `why` may be NULL. */
bool queue_offer(Planner *planner, Entry *entry, Pending pending, Error *why);
/* Records and forgets one pending run. */
void queue_drop(Planner *planner, Entry *entry, size_t index, RunResult result, const char *reason);

typedef enum Cancel {
    CANCEL_QUEUED = 1, /* due, retrying and catching up */
    CANCEL_MANUAL = 2, /* those among them that someone asked for */
    CANCEL_WAITING = 4,
} Cancel;

size_t queue_cancel(Planner *planner, Entry *entry, unsigned what, const char *reason);
void queue_stop_runs(Planner *planner, const Entry *entry, const char *reason);
void queue_release_retries(Planner *planner, Entry *entry);
void queue_start_next(Planner *planner, Entry *entry);
void queue_record(Planner *planner, const Entry *entry, Stretch stretch, RunResult result,
                  const char *reason);
Usec queue_retry_delay(const Entry *entry, int next_attempt);

/* The one way out of every change: puts the entry in its heaps, and saves its marks. */
void entry_settle(Planner *planner, Entry *entry);
