/* Runs, from their start to their end: whose they are, and the locks that they hold. */
#pragma once

#include "daemon/planner/core.h"

/* Starts the entry's next run, which must have its way clear. */
void running_start(Planner *planner, Entry *entry);

/* A run that an earlier daemon started. `entry` may be NULL. */
Run *running_adopt(Planner *planner, Entry *entry, const Record *record);

/* Frees the run. Returns whether a retry will follow. */
bool running_finish(Planner *planner, Run *run, const Record *ended);
void running_free(Planner *planner, Run *run);

/* Gives a job that was added or changed its runs, and them its locks. So one that was removed and
 * put back does not overlap itself, and a lock counts from the moment that it is written. */
void running_attach(Planner *planner, Entry *entry);
/* Its runs go on without it, and keep their locks. */
void running_detach(Planner *planner, Entry *entry);
