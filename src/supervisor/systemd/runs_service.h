/* Under systemd, runs live in a service of their own, polycron-runs.service. So the daemon's unit
 * is empty when it restarts, and a shutdown waits for the runs while the machine is still whole. */
#pragma once

#define END_RUNS_NAME "polycron-end-runs"

/* Moves this process, the launcher, there, if the daemon's unit asks for that. A failure is told to
 * the journal, and runs then stay with the daemon. */
void runs_service_join(void);

/* The `main` of a process whose argv[0] is END_RUNS_NAME: that service's ExecStop. */
int runs_service_end_main(void);
