/* Taking the system's crontabs over from a cron that has been running them since the boot. */
#pragma once

#include "daemon/planner/planner.h"

/* Their events up to `last` were cron's, and so were their @reboot jobs. Later ones are late or
 * missed, as after any downtime. For a daemon that has added its jobs, before planner_boot. */
void planner_take_over(Planner *planner, Instant last, Now now);
