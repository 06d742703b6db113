/* Checks the guarantees about locks, order, health and alerts. It keeps its own model of what has
 * happened, and fails the test as soon as the planner disagrees with it. */
#pragma once

#include "daemon/planner/alert_policy.h"
#include "daemon/planner/planner.h"

enum { MOST_JOBS = 12 };

#define REQUESTER "root (login alice)"

/* The int64_t fields other than `failures` are values of the checker's `count`, which orders
 * events. */
typedef struct JobModel {
    const Entry *entry; /* or NULL */
    Health reported_health;
    size_t changes_of_health;
    int64_t failures;
    int64_t last_success;
    int64_t last_failure;
    bool ended_well;
    int64_t no_run_owed_before;
    int64_t last_start_by_after;
    Instant touched;
    Instant succeeded_at;
    Instant last_end;
    Instant last_end_by_after_last;
    size_t starts_since_boot; /* by `after-boot` */
    bool last_was_skipped;    /* by its condition */
    bool in_trouble;          /* it has been overdue, failing or stuck since its last success */
    bool may_be_failing;      /* it has been stuck, or failed often enough, since then */
    int64_t reruns_owed;
    Instant muted_until;
    AlertHistory alerted;
    Instant next_alert_check;
    size_t alerts;
} JobModel;

typedef struct ObservedRun {
    size_t job;
    int64_t id;
    unsigned locks; /* a bit for each of the locks a to z */
    uid_t owner;
    Elapsed began;
} ObservedRun;

typedef struct Checker {
    JobModel jobs[MOST_JOBS];
    ARRAY(ObservedRun) runs;
    int64_t count;
    size_t per_owner;
    bool clock_went_back;
    bool clock_jumped; /* a new daemon then cannot tell how long a run has lasted */
} Checker;

/* Jobs are named by their numbers. */
size_t job_number(const char *name);

void checker_start(Checker *checker, const Run *run, Now now);
/* Call before the planner learns that a run of the job has succeeded. */
void checker_success(Checker *checker, size_t job);
void checker_end(Checker *checker, const Record *ended, bool retry_follows);
/* For a history entry of events that did not run. */
void checker_record(Checker *checker, const Record *record);
void checker_health(Checker *checker, const Entry *entry, Health previous, Now now);
void checker_mute(Checker *checker, size_t job, Instant until, Now now);
/* The job was rewritten or killed, which may cancel a run that was due. */
void checker_touch(Checker *checker, size_t job, Now now);
void checker_boot(Checker *checker);

/* Call when the planner has nothing more to do for now. */
void checker_idle(Checker *checker, const Planner *planner, Now now);
