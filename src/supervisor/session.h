/* A PAM session round a job's process. Its modules change the process that opens it (limits,
 * groups, cgroup, keyring), so that is a keeper: a child that starts the job's process in turn, and
 * keeps its rights to close the session afterwards. */
#pragma once

#include "supervisor/setup.h"

bool session_is_wanted(const ChildPlan *plan);

/* Makes this process the keeper. Returns, in either process, only if the job's cannot start. */
bool session_keep(Setup *setup);
