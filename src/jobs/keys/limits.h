/* The keys for resource limits and sandboxing: memory-max, cpu-quota, tasks-max and property. A job
 * with any of them runs as a transient systemd unit. */
#pragma once

#include "base/error.h"
#include "jobs/keys/settings.h"

bool limits_check_memory(const char *text, Error *error);
bool limits_check_cpu(const char *text, Error *error);
bool limits_check_tasks(const char *text, Error *error);
bool limits_check_property(const char *text, Error *error);

/* Converts a valid memory-max to systemd's format. The caller frees the result. */
char *limits_memory_for_systemd(const char *text);

/* The name of the first of those keys that the job has; NULL if it has none. */
const char *limits_first_key(const JobSettings *settings);

/* Iterates over the job's properties. Start with `rest` set to `settings->properties`. Returns a
 * NAME=VALUE string that the caller frees, or NULL after the last. */
char *limits_next_property(const char **rest);

/* The job's last value for that property, or NULL. The caller frees it. */
char *limits_property(const JobSettings *settings, const char *name);
