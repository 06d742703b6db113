/* The note by which a package says when it stopped cron: an empty file, cron-stopped, beside the
 * socket and with that time. It is for the next daemon that starts in this boot. */
#pragma once

#include "daemon/planner/planner.h"

/* If there is a note, tells the planner and removes it. */
void cron_takeover_read(Planner *planner, const char *socket_path);
