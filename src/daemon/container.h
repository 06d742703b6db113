/* Whether the daemon's end is its container's, which would leave no run alive. */
#pragma once

#include <stdbool.h>

/* Ask at the start: a daemon whose parent ends becomes a child of process 1 too. */
bool container_ends_with_daemon(void);
