/* Whether the container stops when the daemon does, which would kill the running jobs. */
#pragma once

#include <stdbool.h>

/* Ask at the start: a daemon whose parent ends becomes a child of process 1 too. */
bool container_ends_with_daemon(void);
