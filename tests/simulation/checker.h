/* Checks the guarantees about locks, order and health. It keeps its own model of what has happened,
 * and fails the test as soon as the planner disagrees with it. */
#pragma once

#include "daemon/planner/planner.h"

enum { MOST_JOBS = 12 };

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
void checker_end(Checker *checker, const Record *ended, bool retry_follows);
/* For a history entry of events that did not run. */
void checker_record(Checker *checker, const Record *record);
void checker_health(Checker *checker, const Entry *entry, Health previous);
/* The job was rewritten or killed, which may cancel a run that was due. */
void checker_touch(Checker *checker, size_t job, Now now);
void checker_boot(Checker *checker);

/* Call when the planner has nothing more to do for now. */
void checker_idle(const Checker *checker, const Planner *planner, Now now);
