/* The options for parsing a job's `schedule` and `except` lines. */
#pragma once

#include "jobs/model/job.h"

/* `settings` is NULL if they were invalid. The result borrows the name. */
JobTraits job_traits(const char *name, const JobSettings *settings, HashKey host);

/* Gives the full reading of one line of a usable job, which the job does not store. `around`
 * supplies the zones, the current time and the host. */
bool job_read_line(const Job *job, size_t index, SyntaxOptions around, Reading *reading);
