/* The job's `env-file` keys: each a path or a pattern, with - before one that may be absent. */
#pragma once

#include "supervisor/exec/environment.h"

/* Reads them in order, with this process's rights. After a failure it still reads the others.
 * `note` gets a word on the lines that were passed over. */
bool env_files_read(const ChildPlan *plan, Environment *environment, Buffer *note, Error *error);
