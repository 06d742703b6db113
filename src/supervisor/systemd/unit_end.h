/* Finds out from systemd and the kernel how a transient unit ended, and tells the supervisor. */
#pragma once

#include "supervisor/systemd/unit_request.h"

/* For a unit that has stopped, while its slice is still there. `complaint` is NULL if systemd-run
 * succeeded, and otherwise all that it said. `stopped` says that the supervisor asked for the end.
 * Returns false if the command could not start. */
bool unit_report_end(Setup *setup, const UnitRequest *request, const char *complaint, bool stopped);
