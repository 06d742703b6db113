/* A PAM session around a job's process. PAM's modules change the process that opens the session
 * (limits, groups, cgroup, keyring). So a session parent opens it, forks the job's process, and
 * keeps its privileges to close the session afterwards. */
#pragma once

#include "supervisor/exec/setup.h"

bool session_is_wanted(const ChildPlan *plan);

/* Makes this process the session parent. Returns, in either process, only if the job cannot start.
 */
bool session_run_parent(Setup *setup);

/* For a session parent that does not fork the job's process: calls `work` within the session,
 * with PAM's list of variables. */
bool session_wrap(Setup *setup, bool (*work)(Setup *setup, char *const *variables));
