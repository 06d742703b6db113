/* Finds the guard of a crontab's line. It reads just enough of the shell's language for that. */
#pragma once

#include "jobs/model/guard.h"

/* None, unless it is certain both where the tests end and that nothing runs if they say so. */
Guard crontab_guard_find(const char *command, const char *shell);
