/* The launcher is a small process that finds or forks a supervisor for each socket that it is sent,
 * so that starting a run costs the same however large the daemon is. It is the daemon's own
 * executable, run afresh under another name, and it ends when the daemon does. */
#pragma once

#include <sys/resource.h>

#include "base/error.h"

#define LAUNCHER_NAME "polycron-launcher"

/* Returns the socket for its parcels; or -1. Jobs will get the descriptor limit. */
int launcher_spawn(rlim_t descriptor_limit, Error *error);

/* The `main` of a process whose argv[0] is LAUNCHER_NAME. */
int launcher_main(int argc, char **argv);
