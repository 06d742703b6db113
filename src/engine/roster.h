/* Carries each change in the catalog to the planner, the log and the clients. A job's `holder` is
 * its Entry. */
#pragma once

#include "base/json.h"
#include "daemon/daemon.h"

typedef struct Jobs Jobs;

/* Sets the daemon's `jobs` and `catalog`, and reads the job directories. */
void jobs_load(Daemon *daemon);
void jobs_free(Jobs *jobs);

void jobs_reload(Jobs *jobs);

/* For a new reading of the config file, whose problems replace those of the last. */
ProblemSink jobs_config_sink(Jobs *jobs);

/* The problems that stand, as PROBLEM objects. */
json_t *jobs_problems_json(const Jobs *jobs);

/* The `reload` method's result: what has changed since it was last taken, and what is broken. */
json_t *jobs_take_report(Jobs *jobs);
