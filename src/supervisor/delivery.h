/* Delivers an alert, by running a command, the mailer or polycron-http. */
#pragma once

#include "supervisor/step.h"

/* Makes one attempt, and reports it to the daemon if that is still there. */
void delivery_run(Supervisor *supervisor);
