/* A supervisor's work when its spec is a delivery. */
#pragma once

#include "supervisor/step.h"

/* Makes one attempt, and reports it to the daemon if that is still there. */
void deliverer_run(Supervisor *supervisor);
