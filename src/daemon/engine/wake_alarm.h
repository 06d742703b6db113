/* The alarm that wakes the machine from suspend for the next job with `wake`. It does nothing else:
 * the tick notices the resume, and starts the job. */
#pragma once

#include "daemon/loop/notification.h"
#include "daemon/planner/planner.h"

typedef struct WakeAlarm WakeAlarm;

WakeAlarm *wake_alarm_new(Bus *bus, const Planner *planner);
void wake_alarm_free(WakeAlarm *alarm);

/* Call after the planner has advanced. It does nothing unless the moment has changed. */
void wake_alarm_update(WakeAlarm *alarm);
