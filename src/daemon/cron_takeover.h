/* When a package stops cron, it leaves the empty file cron-stopped beside the socket. Its
 * modification time tells the next daemon from when cron's jobs are its own to run. */
#pragma once

#include "daemon/planner/planner.h"

/* If that file exists, tells the planner and removes it. */
void cron_takeover_read(Planner *planner, const char *socket_path);
