/* What a job's `schedule` and `except` lines are read with. */
#pragma once

#include "jobs/model/job.h"

/* `settings` is NULL if they were refused. The result borrows the name. */
JobTraits job_traits(const char *name, const JobSettings *settings, HashKey host);

/* Reads a line of a usable job again, for all that the job does not keep of it. `around` gives the
 * zones, the time and the host. */
bool job_read_line(const Job *job, size_t index, SyntaxOptions around, Reading *reading);
