/* A job in the planner, and its runs, as others see them. The planner owns both. */
#pragma once

#include "base/heap.h"
#include "base/list.h"
#include "daemon/planner/job_state.h"
#include "jobs/model/job.h"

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
    struct Claim *held;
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
