/* A job of `polycron at` has one event, which is owed however late the daemon learns of it. */
#pragma once

#include "jobs/model/job.h"

static inline bool job_runs_once(const Job *job) {
    return job_origin(job)->kind == SOURCE_AT;
}
