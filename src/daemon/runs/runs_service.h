/* Under systemd, runs live in a service of their own, polycron-runs.service. So the daemon's unit
 * is empty when it restarts, and a shutdown waits for the runs while the machine is still whole. */
#pragma once

#include <sys/types.h>

#include "base/error.h"

#define END_RUNS_NAME "polycron-end-runs"

/* Whether the daemon's unit asks for that. */
bool runs_service_is_wanted(void);

/* Moves a new launcher there. It blocks. After a failure, runs stay in the daemon's unit. */
bool runs_service_attach(pid_t launcher, Error *error);

/* The `main` of a process whose argv[0] is END_RUNS_NAME: that service's ExecStop. */
int runs_service_end_main(void);
