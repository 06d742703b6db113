/* What starts a job besides its schedules: its three `after` keys. */
#pragma once

#include "base/buffer.h"
#include "jobs/keys/settings.h"

static inline bool triggers_exist(const JobSettings *settings) {
    return settings->after != NULL || settings->after_last != USEC_INFINITY ||
           settings->after_boot != USEC_INFINITY;
}

/* Appends "After dump; and 1h after its last run". It goes on from what `out` has, which may be the
 * description of the job's schedules. */
void triggers_describe(Buffer *out, const JobSettings *settings);
