/* A job in the planner, and its runs, as others see them. The planner owns both. */
#pragma once

#include "base/heap.h"
#include "base/list.h"
#include "daemon/planner/job_state.h"
#include "jobs/model/job.h"

typedef struct Planner Planner;
typedef struct Claim Claim;

/* How late an event may still run. */
#define GRACE USEC_PER_MINUTE

/* Others only read it, but for `unsaved`. There may be a million, so what few of them need at any
 * one time is out of line: in the marks' past if it is stored, and else in the activity. */
typedef struct Entry {
    const Job *job;
    JobState state;
    Instant next_start;        /* of the first event not yet seen; or INSTANT_NEVER */
    struct Activity *activity; /* the planner's own; or NULL */
    HeapPlace timer;
    uint16_t running;
    bool next_is_unsure; /* no event starts before `next_start`, but none may then either */
    bool unsaved;        /* the marks changed in a way that can be saved at leisure */
} Entry;

typedef struct Run {
    Record *record;
    Entry *entry; /* NULL once its job is gone */
    Instant due;
    bool last_attempt;
    bool stopping;
    void *holder; /* for whoever starts it */
    /* The rest is the planner's own. */
    size_t index;
    ListLink in_runs; /* of its entry, or those with none */
    Elapsed began;
    Stamp stamp;
    Claim *held;
} Run;

static inline bool entry_has_events(const Entry *entry) {
    return job_is_usable(entry->job) && entry->job->settings->enabled;
}

/* Its first pending run in that stage; or NULL. */
const Pending *entry_find_pending(const Entry *entry, Stage stage);

/* A run of it is going, is due, or waits for its retry. */
bool entry_is_busy(const Entry *entry);

/* Whether anything but a command can still start it: an event, a boot or another job. */
bool entry_has_future(const Entry *entry, Instant now);

static inline Health entry_health(const Entry *entry) {
    return (Health)entry->state.health;
}

static inline Instant entry_health_since(const Entry *entry) {
    return entry->state.health_since;
}

/* The id of its latest failed attempt, unless it has succeeded since: 0. */
static inline int64_t entry_failed_run(const Entry *entry) {
    return job_state_stats(&entry->state)->failed_run;
}

/* Whether the dependency's latest run has succeeded since the dependent last started. */
static inline bool entry_dependency_is_met(const Entry *dependent, const Entry *dependency) {
    return job_state_stats(&dependency->state)->succeeded >
           job_state_stats(&dependent->state)->after_from;
}

/* Whether `after-boot` has yet to start it. */
static inline bool entry_awaits_boot(const Entry *entry) {
    return job_state_stats(&entry->state)->awaits_boot != 0;
}

/* Its latest results, oldest first, with skips in a row as one. Returns how many. */
static inline size_t entry_results(const Entry *entry, RunResult results[MOST_RESULTS]) {
    return run_stats_results(job_state_stats(&entry->state), results);
}

/* The median of its recent successes; or RECORD_UNKNOWN. */
static inline Usec entry_usual_duration(const Entry *entry) {
    return run_stats_durations(job_state_stats(&entry->state)).usual;
}

/* When its pause ends by itself; or INSTANT_NONE. */
static inline Instant entry_paused_until(const Entry *entry) {
    return job_state_stats(&entry->state)->paused_until;
}

/* What keeps a run that is due from starting, other than the job's own runs. */
typedef struct WaitReason {
    const char *lock;   /* or NULL */
    const Run *holder;  /* of that lock; or NULL, and then... */
    const Entry *ahead; /* ...the job that is first in line for it */
    size_t owner_limit; /* if its owner has that many runs going; else 0 */
    bool needs_slot;    /* under max-running */
} WaitReason;

/* A hook may read the planner, but not change it. What the hooks of one call are given must be
 * stored as one, and before any of the runs begins. */
typedef struct PlannerHooks {
    void (*start)(void *context, Run *run);
    void (*stop)(void *context, Run *run, const char *reason);
    void (*record)(void *context, const Record *record); /* of events that did not run */
    void (*save)(void *context, const Entry *entry);
    void (*warn)(void *context, const Entry *entry, const char *message);
    /* Once for each change. A job that is removed keeps its health, in case it comes back. */
    void (*health)(void *context, const Entry *entry, Health previous);
    void (*resumed)(void *context, const Entry *entry); /* its pause ran out */
    /* The job with that name, or NULL. It is never called while a job is added, updated or
     * removed. */
    Entry *(*find)(void *context, const char *name);
    /* Before whatever follows from that end. May be NULL. */
    void (*finished)(void *context, const Record *record, bool retry_follows);
    void *context;
} PlannerHooks;
