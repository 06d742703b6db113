/* The planner decides nothing for a job that a fleet shares. Its entry is a mirror: it shows the
 * state and the runs that the fleet has agreed on, so that clients and the jobs in `after` see it
 * like any other. claims.c keeps it up to date, and starts the runs that this host wins. */
#pragma once

#include "daemon/planner/internal.h"
#include "daemon/planner/shared_job.h"

/* A run on another host is in no list but its entry's, and takes no slot or lock here. */
static inline bool run_is_remote(const Run *run) {
    return run->index == SIZE_MAX;
}

/* `self` is this host, whose runs are real ones. */
void mirror_update(Planner *planner, Entry *entry, const SharedJob *shared, HostId self, Now now);

/* The first line of `lock`, which may be NULL, is the lock that it waits for. */
void mirror_set_plan(Entry *entry, Instant next_start, const char *lock);

/* For when the fleet's plan is not known. `why` is a static text. */
void mirror_guess_plan(Entry *entry, Instant now, const char *why);

/* For a run of this host, even if its job has been removed. It does nothing if `reason` is NULL. */
void mirror_stop_run(Planner *planner, const char *job, int64_t fleet_id, const char *reason);

/* Whether a run from before the job was shared is still going. The fleet does not know of it. */
bool mirror_has_unshared_run(const Entry *entry);

/* This host's id for an entry of the job's history. A run has had one since its start, which keeps
 * the history in the same order on every host. */
int64_t mirror_local_id(Planner *planner, const Entry *entry, int64_t fleet_id);

/* Whether this host's own jobs leave the job's locks free. */
bool mirror_locks_are_free(Planner *planner, Entry *entry);

/* The job is no longer shared here. Its pending runs are left to the other hosts. */
void mirror_end(Planner *planner, Entry *entry);
/* Frees what only a mirror has. */
void mirror_clear(Entry *entry);
