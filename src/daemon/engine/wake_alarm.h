/* The alarm clock that brings the machine out of a suspend for the next job with `wake`. It only
 * wakes the machine: the heartbeat notices the resume, and starts the job. */
#pragma once

#include "daemon/loop/notification.h"
#include "daemon/planner/planner.h"

typedef struct WakeAlarm WakeAlarm;

WakeAlarm *wake_alarm_new(Bus *bus, const Planner *planner);
void wake_alarm_free(WakeAlarm *alarm);

/* After the planner has decided. It costs nothing unless the moment has changed. */
void wake_alarm_update(WakeAlarm *alarm);
