/* Runs a confined job's condition or command as a transient unit of systemd. The unit's processes
 * are systemd's children, so a keeper stands in for them: it stops the unit when it gets SIGTERM,
 * and tells how the unit ended. */
#pragma once

#include "supervisor/exec/setup.h"

/* Not for a report, which must be able to tell of a sandbox that is broken. */
bool unit_is_wanted(const ChildPlan *plan);

/* Makes this new process the keeper. Returns only if the command could not start. */
bool unit_run_parent(Setup *setup);
