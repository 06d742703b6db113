/* Files that are mounted by themselves, as `docker run -v` does. Their directory hears nothing of
 * what is written to them from outside. */
#pragma once

#include "base/buffer.h"

/* Appends the name of each mount point directly in the directory, with a / before and after it. */
void mounts_in_directory(const char *directory, Buffer *names);

bool mounts_include(const Buffer *names, const char *name);
