/* Runs a process that reports something: a hook, the mailer or an alert's command. Each gets a
 * minute, and works even if the run failed in its own set-up. */
#pragma once

#include "supervisor/step.h"

/* The job's user; NULL if there is no such user. */
const Identity *report_find_identity(Supervisor *supervisor);
/* The same, but also NULL if this process cannot become that user. */
const Identity *report_identity(Supervisor *supervisor);

/* The plan needs only what to run, and its input; with no identity, it runs as the job's user.
 * Returns the exit code, or -1 if there is none. Sets `why` unless it returns 0. */
int report_run(Supervisor *supervisor, ChildPlan plan, Error *why);
