/* Where a directory is not told of all changes: a file that is mounted by itself, as `docker run
 * -v` does, and a file system that others write to. */
#pragma once

#include "base/buffer.h"

/* Appends the name of each mount point directly in the directory, with a / before and after it. */
void mounts_in_directory(const char *directory, Buffer *names);

bool mounts_include(const Buffer *names, const char *name);

/* The name of the path's file system, if it can change without this kernel's knowledge; or NULL. */
const char *remote_file_system(const char *path);
