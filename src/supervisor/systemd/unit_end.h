/* Finds out from systemd and the kernel how a transient unit ended, and tells the supervisor. */
#pragma once

#include "supervisor/systemd/unit_request.h"

/* How `systemd-run --wait` ended. */
typedef struct WaiterEnd {
    const char *said;
    bool succeeded; /* no proof of anything: systemd 257 says so of a unit that never started */
    bool stopped;   /* the supervisor asked for the end */
} WaiterEnd;

/* For a unit that has stopped, while its slice is still there. Returns false if the command did not
 * start. */
bool unit_report_end(Setup *setup, const UnitRequest *request, const WaiterEnd *waiter);
