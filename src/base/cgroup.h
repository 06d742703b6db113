/* Read-only access to control groups. Only systemd changes them. */
#pragma once

#include "base/macros.h"

#define CGROUP_ROOT "/sys/fs/cgroup"

/* The directory of this process's cgroup in systemd's hierarchy, or NULL. The caller frees it. */
char *cgroup_own_folder(void);

/* Reads the number in a cgroup file. With a `name`, reads it from the line that starts with that
 * name. Returns -1 if there is none. */
int64_t cgroup_number(const char *folder, const char *file, const char *name);
