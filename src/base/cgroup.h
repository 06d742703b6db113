/* Reading the kernel's control groups. Nothing here changes one: that is for systemd. */
#pragma once

#include "base/macros.h"

#define CGROUP_ROOT "/sys/fs/cgroup"

/* The folder of this process's group, in the hierarchy that systemd keeps. The caller frees it.
 * NULL if there is none. */
char *cgroup_own_folder(void);

/* The number in a file; with a `name`, the one on the line that starts with it. -1 if there is
 * none. */
int64_t cgroup_number(const char *folder, const char *file, const char *name);
