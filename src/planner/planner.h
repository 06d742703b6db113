/* Every decision about what runs when. It is told the time and answers through hooks; it never
 * reads a clock, waits or touches the disk. It owns its entries and runs, and borrows the jobs. */
#pragma once

#include "base/hash.h"
#include "base/heap.h"
#include "job/job.h"
#include "planner/marks.h"

/* How late an event may still run. */
#define GRACE USEC_PER_MINUTE

typedef struct Planner Planner;

/* A job in the planner. Others only read it, but for `unsaved`. */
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

/* A hook must not call into the planner. What the hooks of one call are given must be stored as
 * one, and before any of the runs begins. */
typedef struct PlannerHooks {
    void (*start)(void *context, Run *run);
    void (*stop)(void *context, Run *run, const char *reason);
    void (*record)(void *context, const Record *record); /* of events that did not run */
    void (*save)(void *context, const Entry *entry);
    void (*warn)(void *context, const Entry *entry, const char *message);
    void *context;
} PlannerHooks;

Planner *planner_new(const PlannerHooks *hooks, HashKey host, int64_t last_id);
void planner_free(Planner *planner);
void planner_set_max_running(Planner *planner, size_t most);

/* Takes over the marks, which are blank for a job never seen before. */
Entry *planner_add(Planner *planner, const Job *job, Marks marks, Now now);
/* The job that the entry had must still be valid. */
void planner_update(Planner *planner, Entry *entry, const Job *job, Now now);
void planner_remove(Planner *planner, Entry *entry, Now now);

/* After downtime with no run going: what was queued is by now late or missed, like any event. */
void planner_review_queues(Planner *planner, Now now);

/* Once a boot of the machine, after all jobs were added. */
void planner_boot(Planner *planner, Now now);

/* After a zone changed. A step of the clock needs only planner_advance. */
void planner_replan(Planner *planner, Now now);

/* Deals with up to `batch` jobs whose time has come, and starts up to as many runs. */
void planner_advance(Planner *planner, Now now, size_t batch);

/* Until there is something to advance: 0 for at once, or USEC_INFINITY. */
Usec planner_wait(const Planner *planner, Now now);

/* A run that an earlier daemon started. `entry` may be NULL. */
Run *planner_adopt(Planner *planner, Entry *entry, const Record *record);

/* For a run that is known never to have begun: whether it should yet. */
bool planner_may_begin_late(const Run *run, Now now);

/* Frees the run. Returns whether a retry will follow. */
bool planner_finish(Planner *planner, Run *run, RunResult result, Now now);

/* Queues a run by the job's overlap rule, and gives the `scheduled` that its records will have. */
bool planner_run_now(Planner *planner, Entry *entry, Now now, Instant *scheduled, Error *why);

/* Stops the job's runs and drops those that are queued. Returns how many it dropped. */
size_t planner_kill(Planner *planner, Entry *entry, const char *reason, Now now);
void planner_pause(Planner *planner, Entry *entry, bool paused, Now now);

/* An entry keeps its slot while it lives. A slot may be empty, or past the end: NULL. */
size_t planner_slot_count(const Planner *planner);
Entry *planner_entry_at(const Planner *planner, size_t slot);

size_t planner_run_count(const Planner *planner);
Run *planner_run_at(const Planner *planner, size_t index);
int64_t planner_last_id(const Planner *planner);

/* When the job will next start a run by the clock; or INSTANT_NEVER. */
Instant planner_next_moment(const Planner *planner, const Entry *entry);

/* Its first pending run in that stage; or NULL. */
const Pending *entry_find_pending(const Entry *entry, Stage stage);
