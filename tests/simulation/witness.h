/* The promises about locks, order and health. The witness keeps an account of its own of what the
 * world has seen, and fails the test as soon as the planner departs from it. */
#pragma once

#include "daemon/planner/planner.h"

enum { MOST_JOBS = 12 };

/* The numbers order all that happens. */
typedef struct Account {
    const Entry *entry; /* or NULL */
    Health told;
    size_t changes_of_health;
    int64_t failures;
    int64_t last_success;
    int64_t last_failure;
    bool ended_well;
    int64_t owes_nothing_before;
    int64_t last_start_by_after;
    Instant touched;
    Instant succeeded_at;
    Instant last_end;
    Instant last_end_by_after_last;
    size_t starts_since_boot; /* by `after-boot` */
} Account;

typedef struct Witnessed {
    size_t job;
    int64_t id;
    unsigned locks; /* a bit for each of the locks a to z */
    uid_t owner;
    Elapsed began;
} Witnessed;

typedef struct Witness {
    Account accounts[MOST_JOBS];
    ARRAY(Witnessed) runs;
    int64_t count;
    size_t per_owner;
    bool clock_went_back;
    bool clock_leapt; /* so that a new daemon cannot tell how long a run has lasted */
} Witness;

/* Jobs are named by their numbers. */
size_t job_number(const char *name);

void witness_start(Witness *witness, const Run *run, Now now);
void witness_end(Witness *witness, const Record *ended, bool retry_follows);
/* Of what did not run. */
void witness_record(Witness *witness, const Record *record);
void witness_health(Witness *witness, const Entry *entry, Health previous);
/* The job was written or killed, which may call off what it was owed. */
void witness_touch(Witness *witness, size_t job, Now now);
void witness_boot(Witness *witness);

/* The planner has nothing more to do just now. */
void witness_rest(const Witness *witness, const Planner *planner, Now now);
