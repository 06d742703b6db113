/* Telling the kernel's out-of-memory killer from any other sender of SIGKILL. */
#pragma once

#include <sys/types.h>

#include "base/macros.h"

#define OOM_REASON "killed: out of memory"

/* How many processes it has killed around this one; -1 if that cannot be told. */
int64_t oom_kill_count(void);

/* For a command that has just died of SIGKILL, given the count at its start. `pid` is 0 if it was a
 * process under the command that died, as a shell's exit code 137 says. */
bool oom_has_killed(pid_t pid, int64_t count_before);
