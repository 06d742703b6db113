/* Whether this machine can confine a job as it asks. systemd passes over a limit that the kernel
 * lacks, and a sandbox that it has no right to make, and then runs the command anyway. */
#pragma once

#include "base/error.h"
#include "jobs/keys/settings.h"

/* For a job that has one of the keys of jobs/keys/limits.h. */
bool unit_is_supported(const JobSettings *settings, Error *error);

/* Whether one of its properties needs a namespace of its own. */
bool unit_needs_namespace(const JobSettings *settings);

/* Has systemd-analyze read the NAME=VALUE texts, which starts nothing. `refusals` gets, for each,
 * NULL or systemd's objection, to free. */
void unit_review_properties(const char *const *properties, size_t count, char **refusals);
