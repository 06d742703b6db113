/* The scripts of a line that calls run-parts. The line's run stays open while they run, one at a
 * time and in the order of their names. All that is stored is, for each script, the latest run of
 * the line that has come to it. So a later daemon goes on where this one stopped. */
#pragma once

#include "daemon/planner/internal.h"

/* The run's guard has passed. Calling it again does no harm. */
void scripts_begin(Planner *planner, Run *run);

/* Whether scripts_advance has work. It waits for a reload, which may add or remove scripts. */
static inline bool scripts_can_advance(const Planner *planner) {
    return planner->scripts_changed && planner->cutover == INSTANT_NEVER;
}

/* Starts the next script of each such run, or tells the run that they have all ended. */
void scripts_advance(Planner *planner);

/* The run no longer waits. */
void scripts_forget(Planner *planner, Run *run);

/* Ends the script that is running for the run, as a timeout or a kill would have ended it. After
 * a timeout, that script has failed and the rest are missed. */
void scripts_stop(Planner *planner, const Run *run, bool timed_out);
