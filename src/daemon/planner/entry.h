/* The planner's types: a job's entry, its runs, and the hooks. The planner owns entries and
 * runs. */
#pragma once

#include "base/heap.h"
#include "base/list.h"
#include "daemon/planner/job_state.h"
#include "jobs/model/job.h"

typedef struct Planner Planner;
typedef struct Claim Claim;

/* How late an event may still run. */
#define GRACE USEC_PER_MINUTE

/* Read-only outside the planner, except for `unsaved`. There may be a million entries, so fields
 * that few of them need are allocated separately: in RunStats if they are stored, and otherwise in
 * Activity. */
typedef struct Entry {
    const Job *job;
    JobState state;
    Instant next_start;        /* of the first event not yet seen; or INSTANT_NEVER */
    struct Activity *activity; /* private to the planner; may be NULL */
    HeapPlace timer;
    uint16_t running;
    bool next_is_unsure; /* `next_start` is only a lower bound so far */
    bool health_lingers; /* the cause of its bad health is gone, but no run has succeeded since */
    bool is_mirror;      /* of a job that a fleet shares: see mirror.h */
    bool unsaved;        /* the state has changes that may be saved later */
} Entry;

typedef struct Run {
    Record *record;
    Entry *entry; /* NULL once its job is gone */
    Instant due;
    bool last_attempt;
    bool stopping;
    struct ActiveRun *active; /* for whoever starts it; NULL for a run on another host */
    const char *delay;        /* why it has not begun, if its starter knows; a static text */
    /* The rest is private to the planner. */
    size_t index;
    ListLink in_runs;        /* in its entry's runs, or in the planner's orphans */
    ListLink in_script_runs; /* while it waits for its scripts */
    Elapsed began;
    Stamp stamp;
    Claim *held;
} Run;

static inline bool entry_has_events(const Entry *entry) {
    return job_is_usable(entry->job) && entry->job->settings->enabled;
}

/* Iterates over its runs, on any host, oldest first. Start with NULL; NULL follows the last. */
const Run *entry_next_run(const Entry *entry, const Run *run);

/* For a shared job that this host cannot start, a static text that says why; otherwise NULL. */
const char *entry_why_standing_by(const Entry *entry);

/* The first pending run in that stage; or NULL. */
const Pending *entry_find_pending(const Entry *entry, Stage stage);

size_t entry_count_pending(const Entry *entry, Trigger trigger);

/* Whether the job has a run that is going, is due, or waits for a retry. */
bool entry_is_busy(const Entry *entry);

/* Whether an event, a boot or another job can still start the job. */
bool entry_has_future(const Entry *entry, Instant now);

static inline Health entry_health(const Entry *entry) {
    return (Health)entry->state.health;
}

static inline Instant entry_health_since(const Entry *entry) {
    return entry->state.health_since;
}

/* The id of the latest failed attempt; 0 if the job has succeeded since. */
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

/* The latest results, oldest first. Consecutive skips count as one. Returns how many. */
static inline size_t entry_results(const Entry *entry, RunResult results[MOST_RESULTS]) {
    return run_stats_results(job_state_stats(&entry->state), results);
}

/* The median duration of the recent successes; or RECORD_UNKNOWN. */
static inline Usec entry_usual_duration(const Entry *entry) {
    return run_stats_durations(job_state_stats(&entry->state)).usual;
}

/* When its pause ends by itself; or INSTANT_NONE. */
static inline Instant entry_paused_until(const Entry *entry) {
    return job_state_stats(&entry->state)->paused_until;
}

/* Whether it has been in trouble, and no run has succeeded since. It may be off or broken too. */
static inline bool entry_awaits_success(const Entry *entry) {
    return job_state_stats(&entry->state)->trouble != 0;
}

/* Its latest mute, which may have ended. */
static inline const Mute *entry_mute(const Entry *entry) {
    return &job_state_stats(&entry->state)->mute;
}

/* The wall clock has jumped ahead, from one instant to another. */
typedef struct ClockJump {
    Instant from;
    Instant to;
    bool is_suspend; /* otherwise the clock was set */
} ClockJump;

/* What keeps a run that is due from starting, other than the job's own runs. */
typedef struct WaitReason {
    const char *lock;     /* or NULL */
    const Run *holder;    /* the run that holds that lock; or NULL */
    const Entry *ahead;   /* if nobody holds it, the job that is first in line for it */
    size_t owner_limit;   /* the owner's limit on runs, if it has been reached; else 0 */
    size_t users_limit;   /* likewise the limit for all users together */
    bool needs_slot;      /* max-running has been reached */
    const char *shortage; /* why there are fewer slots than max-running; or NULL */
} WaitReason;

/* How the planner reports its decisions. A hook may read the planner, but not change it. Everything
 * that one call passes to the hooks must be stored in one transaction, before any of the runs
 * begins. */
typedef struct PlannerHooks {
    void (*start)(void *context, Run *run);
    void (*stop)(void *context, Run *run, const char *reason);
    void (*record)(void *context, const Record *record); /* for events that did not run */
    void (*save)(void *context, const Entry *entry);
    void (*warn)(void *context, const Entry *entry, const char *message);
    /* Called once for each change. A removed job keeps its health, in case it comes back. */
    void (*health)(void *context, const Entry *entry, Health previous);
    void (*resumed)(void *context, const Entry *entry); /* its pause has expired */
    /* The job with that name, or NULL. It is never called while a job is added, updated or
     * removed. */
    Entry *(*find)(void *context, const char *name);
    /* The scripts that the run waited for have ended. `failure` is empty if they succeeded. */
    void (*scripts_ended)(void *context, Run *run, const char *failure);
    /* The day in the timestamp file of an anacrontab's job; or 0. */
    int (*read_stamp)(void *context, const Job *job);
    /* A mirror has been added, or something that concerns it has changed. With `is_leaving`, it is
     * about to be removed or to stop being a mirror. Needed only if there are shared jobs. */
    void (*mirror_changed)(void *context, Entry *entry, bool is_leaving);
    /* Called when a run ends, before the hooks for any consequences. May be NULL. */
    void (*finished)(void *context, const Record *record, bool retry_follows);
    void *context;
} PlannerHooks;
