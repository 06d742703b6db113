/* What the name of a file in a drop-in directory says about it. */
#pragma once

#include <stdbool.h>

bool name_is_job_file(const char *name);

/* Hidden, or left behind by an editor or a package manager. */
bool name_is_temporary(const char *name);
