/* Names the jobs of `polycron at`, and removes each once it has run. */
#pragma once

#include "daemon/engine/job_sync.h"

typedef struct AtJobs AtJobs;

/* Once the runs of the last daemon have been adopted. All that it is given is borrowed. */
AtJobs *at_jobs_new(Loop *loop, Bus *bus, Store *store, const Planner *planner, JobSync *job_sync);
void at_jobs_free(AtJobs *jobs);

/* One that no job has or lately had; for a user, after "USER/". The caller frees it. */
ALLOCATES char *at_jobs_pick_name(AtJobs *jobs, const char *user);

/* Takes the file away, and tells the news if that fails. */
void at_jobs_discard(AtJobs *jobs, const char *path);
