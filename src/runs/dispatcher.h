/* The daemon's side of the runs: it starts their supervisors, and takes their output and results.
 */
#pragma once

#include <sys/resource.h>

#include "daemon/daemon.h"

typedef struct Runs Runs;

Runs *runs_new(Daemon *daemon, rlim_t job_descriptors);
/* The supervisors go on. */
void runs_free(Runs *runs);

/* Takes over what earlier daemons left: runs still going, results not taken, and lost runs. */
void runs_adopt(Runs *runs, bool new_boot);

/* The planner's hooks. Their context is the Daemon. */
void runs_on_start(void *context, Run *run);
void runs_on_stop(void *context, Run *run, const char *reason);
void runs_on_record(void *context, const Record *record);

/* Does what had to wait until the store had it. Returns whether it launched a run. */
bool runs_after_commit(Runs *runs);

/* How many runs may go on at once: max-running, less what a crowd of hooks has taken. */
size_t runs_slot_count(const Runs *runs);

/* The launcher is behind, so no more runs should be claimed. */
bool runs_are_backed_up(const Runs *runs);
/* Every run would go on without the daemon. */
bool runs_are_handed_over(const Runs *runs);
/* No supervisor is left, hooks included. */
bool runs_are_over(const Runs *runs);

/* Asks for the run's output so far, which goes to follow_tell_snapshot. */
void runs_peek(const Run *run);
