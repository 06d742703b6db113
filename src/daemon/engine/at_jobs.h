/* Names the jobs of `polycron at`, and removes each once it has run. */
#pragma once

#include "daemon/engine/job_sync.h"
#include "jobs/catalog/at_files.h"

typedef struct AtJobs AtJobs;

/* Call it after the previous daemon's runs have been adopted. It borrows all its arguments. */
AtJobs *at_jobs_new(Loop *loop, Bus *bus, Store *store, const Planner *planner, JobSync *job_sync);
void at_jobs_free(AtJobs *jobs);

/* A name that no job has or recently had; a user's starts with "USER/". The caller frees it. */
ALLOCATES char *at_jobs_pick_name(AtJobs *jobs, const char *user);

/* Removes the file on a worker. A failure is logged. */
void at_jobs_discard(AtJobs *jobs, const char *path);

/* The usage that the last submission left, for the next. One that overlaps another gets none. */
AtUsage at_jobs_take_usage(AtJobs *jobs, uint64_t *submission);
void at_jobs_return_usage(AtJobs *jobs, uint64_t submission, AtUsage usage);
