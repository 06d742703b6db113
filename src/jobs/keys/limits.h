/* The keys that confine a job, and so make it run as a transient unit of systemd: memory-max,
 * cpu-quota, tasks-max and property. */
#pragma once

#include "base/error.h"
#include "jobs/keys/settings.h"

bool limits_check_memory(const char *text, Error *error);
bool limits_check_cpu(const char *text, Error *error);
bool limits_check_tasks(const char *text, Error *error);
bool limits_check_property(const char *text, Error *error);

/* A valid memory-max as systemd writes it, which the caller frees. */
char *limits_memory_for_systemd(const char *text);

/* The name of the first of those keys that the job has; NULL if it has none. */
const char *limits_first_key(const JobSettings *settings);

/* Goes through the job's properties, each a NAME=VALUE to free. Start `rest` at
 * `settings->properties`. NULL after the last. */
char *limits_next_property(const char **rest);

/* The last value that the job gives a property, to free; or NULL. */
char *limits_property(const JobSettings *settings, const char *name);
