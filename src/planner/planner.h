/* Every decision about what runs when. It is told the time and answers through hooks; it never
 * reads a clock, waits or touches the disk. It owns its entries and runs, and borrows the jobs. */
#pragma once

#include "base/hash.h"
#include "base/heap.h"
#include "job/job.h"
#include "planner/marks.h"

/* How late an event may still run. */
#define GRACE USEC_PER_MINUTE

typedef struct Scheduler Scheduler;

typedef struct Now {
    Instant wall;
    Elapsed elapsed;
} Now;

/* A job in the scheduler. Others only read it, but for `unsaved`. */
typedef struct Entry {
    const Job *job;
    Marks marks;
    Instant next_start; /* of the first event not yet seen; or INSTANT_NEVER */
    HeapPlace timer;
    HeapPlace retry;
    HeapPlace turn;
    uint32_t slot;
    uint32_t running;
    bool unsaved; /* the marks changed in a way that can be saved at leisure */
} Entry;

typedef struct Run {
    Record *record;
    Entry *entry; /* NULL once its job is gone */
    Instant due;
    bool last_attempt;
    bool stopping;
    size_t index;
    void *holder; /* for whoever starts it */
} Run;

/* A hook must not call into the scheduler. What the hooks of one call are given must be stored as
 * one, and before any of the runs begins. */
typedef struct SchedulerHooks {
    void (*start)(void *context, Run *run);
    void (*stop)(void *context, Run *run, const char *reason);
    void (*record)(void *context, const Record *record); /* of events that did not run */
    void (*save)(void *context, const Entry *entry);
    void (*warn)(void *context, const Entry *entry, const char *message);
    void *context;
} SchedulerHooks;

Scheduler *scheduler_new(const SchedulerHooks *hooks, HashKey host, int64_t last_id);
void scheduler_free(Scheduler *scheduler);
void scheduler_set_max_running(Scheduler *scheduler, size_t most);

/* Takes over the marks, which are blank for a job never seen before. */
Entry *scheduler_add(Scheduler *scheduler, const Job *job, Marks marks, Now now);
/* The job that the entry had must still be valid. */
void scheduler_update(Scheduler *scheduler, Entry *entry, const Job *job, Now now);
void scheduler_remove(Scheduler *scheduler, Entry *entry, Now now);

/* After downtime with no run going: what was queued is by now late or missed, like any event. */
void scheduler_review_queues(Scheduler *scheduler, Now now);

/* Once a boot of the machine, after all jobs were added. */
void scheduler_boot(Scheduler *scheduler, Now now);

/* After a zone changed. A step of the clock needs only scheduler_advance. */
void scheduler_replan(Scheduler *scheduler, Now now);

/* Deals with up to `batch` jobs whose time has come, and starts up to as many runs. */
void scheduler_advance(Scheduler *scheduler, Now now, size_t batch);

/* Until there is something to advance: 0 for at once, or USEC_INFINITY. */
Usec scheduler_wait(const Scheduler *scheduler, Now now);

/* A run that an earlier daemon started. `entry` may be NULL. */
Run *scheduler_adopt(Scheduler *scheduler, Entry *entry, const Record *record);

/* For a run that is known never to have begun: whether it should yet. */
bool scheduler_may_begin_late(const Run *run, Now now);

/* Frees the run. Returns whether a retry will follow. */
bool scheduler_finish(Scheduler *scheduler, Run *run, RunResult result, Now now);

/* Queues a run by the job's overlap rule, and gives the `scheduled` that its records will have. */
bool scheduler_run_now(Scheduler *scheduler, Entry *entry, Now now, Instant *scheduled, Error *why);

/* Stops the job's runs and drops those that are queued. Returns how many it dropped. */
size_t scheduler_kill(Scheduler *scheduler, Entry *entry, const char *reason, Now now);
void scheduler_pause(Scheduler *scheduler, Entry *entry, bool paused, Now now);

/* An entry keeps its slot while it lives. A slot may be empty, or past the end: NULL. */
size_t scheduler_slot_count(const Scheduler *scheduler);
Entry *scheduler_entry_at(const Scheduler *scheduler, size_t slot);

size_t scheduler_run_count(const Scheduler *scheduler);
Run *scheduler_run_at(const Scheduler *scheduler, size_t index);
int64_t scheduler_last_id(const Scheduler *scheduler);

/* When the job will next start a run by the clock; or INSTANT_NEVER. */
Instant scheduler_next_moment(const Scheduler *scheduler, const Entry *entry);

/* Its first pending run in that stage; or NULL. */
const Pending *entry_find_pending(const Entry *entry, Stage stage);
