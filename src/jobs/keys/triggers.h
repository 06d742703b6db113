/* What can start a job besides its schedules: `after`, `after-last` and `after-boot`. */
#pragma once

#include "base/buffer.h"
#include "jobs/keys/settings.h"

static inline bool triggers_exist(const JobSettings *settings) {
    return settings->after != NULL || settings->after_last != USEC_INFINITY ||
           settings->after_boot != USEC_INFINITY;
}

/* Appends "After dump; and 1h after its last run". If `out` already has a description of the job's
 * schedules, this continues that sentence. */
void triggers_describe(Buffer *out, const JobSettings *settings);
