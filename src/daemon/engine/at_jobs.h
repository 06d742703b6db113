/* Names the jobs of `polycron at`, and removes each once it has run. */
#pragma once

#include "daemon/engine/job_sync.h"

typedef struct AtJobs AtJobs;

/* Call it after the previous daemon's runs have been adopted. It borrows all its arguments. */
AtJobs *at_jobs_new(Loop *loop, Bus *bus, Store *store, const Planner *planner, JobSync *job_sync);
void at_jobs_free(AtJobs *jobs);

/* A name that no job has or recently had; a user's starts with "USER/". The caller frees it. */
ALLOCATES char *at_jobs_pick_name(AtJobs *jobs, const char *user);

/* Removes the file on a worker. A failure is logged. */
void at_jobs_discard(AtJobs *jobs, const char *path);
