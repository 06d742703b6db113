/* A PAM session round a job's process. Its modules change the process that opens it (limits,
 * groups, cgroup, keyring), so that is a keeper: a child that starts the job's process in turn, and
 * keeps its rights to close the session afterwards. */
#pragma once

#include "supervisor/exec/setup.h"

bool session_is_wanted(const ChildPlan *plan);

/* Makes this process the keeper. Returns, in either process, only if the job's cannot start. */
bool session_run_parent(Setup *setup);

/* For a keeper that starts the job's process in a way of its own: calls `work` within the session,
 * with PAM's list of variables. */
bool session_wrap(Setup *setup, bool (*work)(Setup *setup, char *const *variables));
