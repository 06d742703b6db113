/* Finds out whether a SIGKILL came from the kernel's out-of-memory killer. Its state is static,
 * since a supervisor runs one step at a time. */
#pragma once

#include <sys/types.h>

#include "base/macros.h"

#define OOM_REASON "killed: out of memory"

/* Kills before this do not count. */
void oom_begin_watch(void);

/* For a command that has died of SIGKILL. `pid` is 0 if it was a process under the command that
 * died, as a shell's exit code 137 says. */
bool oom_has_killed(pid_t pid);
