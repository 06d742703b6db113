/* Notices when the clock is set or the machine resumes, without polling. */
#pragma once

#include "daemon/loop/loop.h"
#include "daemon/loop/notification.h"
#include "daemon/planner/planner.h"

typedef struct ClockWatch ClockWatch;

ClockWatch *clock_watch_new(Loop *loop, Bus *bus, void (*jumped)(void *context), void *context);
void clock_watch_free(ClockWatch *watch);

/* Reads the clock, and tells the log and the planner if it has jumped since the last call. */
Now clock_watch_now(ClockWatch *watch, Planner *planner);
