/* Reports a run that has ended, through its hooks and by mail. Each gets a minute, and works even
 * if the run failed in its own set-up. */
#pragma once

#include "supervisor/step.h"

/* The job's user; NULL if there is no such user, or this process cannot become them. */
const Identity *report_identity(Supervisor *supervisor);

/* The plan needs only what to run, and its input; with no identity, it runs as the job's user. */
bool report_run(Supervisor *supervisor, ChildPlan plan, Error *why);

/* `from` may be NULL. If the job's user cannot be found, the user nobody runs the mailer. */
bool report_mail(Supervisor *supervisor, const char *from, const char *to, const Buffer *message,
                 Error *why);

/* Whatever the job asks for after this result. A failure goes to the daemon as a note. */
void report_result(Supervisor *supervisor, const Buffer *kept);
