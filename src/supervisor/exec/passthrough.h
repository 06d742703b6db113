/* For polycrond -passthrough-logs. A process of its own copies what a job prints to the daemon's
 * standard output and error, and to the supervisor. So a log that is not read holds up the job, as
 * it would without polycron, but never the supervisor and its timeout. */
#pragma once

#include "supervisor/exec/skip_mark.h"

/* Starts that process, which ends when the job has closed both pipes. `ends` gets the job's
 * standard output and error, which the caller closes. The mark goes to `supervisor` alone, and may
 * be NULL. On failure, errno has the cause. */
bool passthrough_start(int supervisor, const SkipMark *mark, int ends[2]);
