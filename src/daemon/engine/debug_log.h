/* For polycrond -debug: logs each job's next event after the files are read, and after its runs. */
#pragma once

#include "daemon/loop/notification.h"
#include "daemon/planner/planner.h"

typedef struct DebugLog {
    Bus *bus;
    const Planner *planner;
} DebugLog;

/* It must last as long as the bus is used. */
void debug_log_start(DebugLog *log);
