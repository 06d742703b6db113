/* Reports a run that has ended, through its hooks and by mail. */
#pragma once

#include "supervisor/step.h"

/* Whatever the job asks for after this result. A failure goes to the daemon as a note. */
void hooks_run(Supervisor *supervisor, const Buffer *kept);
