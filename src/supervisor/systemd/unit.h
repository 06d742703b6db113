/* Runs the condition or command of a job that has limits as a transient unit of systemd. The unit's
 * processes are systemd's children, so a session parent stands between: it stops the unit when it
 * gets SIGTERM, and reports how the unit ended. */
#pragma once

#include "supervisor/exec/setup.h"

/* False for the administrator's hooks, which must be able to report a broken sandbox. */
bool unit_is_wanted(const ChildPlan *plan);

/* Makes this new process the unit's parent. Returns only if the command could not start. */
bool unit_run_parent(Setup *setup);
