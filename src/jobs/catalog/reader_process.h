/* Runs polycron-reader on one user's file. Any thread may do so, but not the daemon's loop. */
#pragma once

#include "jobs/formats/job_file.h"

/* Whether the file is an ordinary user's, which only the helper may parse. */
static inline bool origin_needs_reader(const Origin *origin) {
    return origin_user(origin) != 0;
}

/* Keeps using the helper that is installed now, even after an upgrade. The first run does so too.
 */
void reader_pin(void);

/* Starts a helper, waits for its answer to the request, and checks that with compiled_jobs_check.
 * Gives up after 15 seconds, or as soon as `cancel_fd` is readable; that may be -1. */
bool reader_run(const Buffer *request, ZoneCache *zones, int cancel_fd, Buffer *answer,
                Error *error);
