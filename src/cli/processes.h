/* The processes of a run, for `status`. The client reads them, so that the daemon never parses what
 * a process says about itself, and the caller sees no more than with ps. */
#pragma once

#include "cli/cli.h"

/* Gives an active RUN object its "processes", parents first. It is empty if this client cannot see
 * the run's supervisor, as from another pid namespace. */
void processes_add_to_run(json_t *run);

/* Shows nothing if it has none. */
void processes_show(Cli *cli, const json_t *run, size_t indent);
