/* Makes a user's jobs from the answer of polycron-reader, which may have been taken over by that
 * user. An answer is refused whole unless it holds only what the user could have written.
 *
 * Schedules, time spans and instants arrive compiled, and their text is never parsed here. The
 * job's user, its PAM service and all that it inherits are set here, and are not in the answer. */
#pragma once

#include "jobs/formats/job_file.h"

/* Whether the answer to that request is acceptable. It takes as long as the user's schedules are
 * hard, up to a few tenths of a second. Any thread may call it. */
bool compiled_jobs_check(const Buffer *request, const Buffer *answer, ZoneCache *zones,
                         Error *error);

/* For an answer that has passed the check; `content` is the file that it is about. It is quick,
 * and fails only if the daemon has no room for more jobs or time zones. */
bool compiled_jobs_load(const Buffer *answer, const Buffer *content, const JobFileOptions *options,
                        JobFile *file, Error *error);
