/* Checks that this machine can enforce a job's limits. Without the check, systemd would ignore a
 * limit that the kernel lacks, or a sandbox that it may not create, and run the command anyway. */
#pragma once

#include "base/error.h"
#include "jobs/keys/settings.h"

/* For a job that has one of the keys of jobs/keys/limits.h. */
bool unit_is_supported(const JobSettings *settings, Error *error);

/* Whether one of its properties needs a namespace of its own. */
bool unit_needs_namespace(const JobSettings *settings);

/* Checks the NAME=VALUE texts with systemd-analyze, which starts nothing. For each one, `refusals`
 * receives NULL or systemd's error message, which the caller frees. */
void unit_review_properties(const char *const *properties, size_t count, char **refusals);
