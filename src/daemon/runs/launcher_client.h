/* The daemon's end of the launcher, which it starts again whenever it has gone. */
#pragma once

#include <sys/resource.h>

#include "base/error.h"
#include "daemon/loop/loop.h"
#include "daemon/loop/notification.h"
#include "daemon/runs/run_files.h"

typedef struct LauncherClient LauncherClient;

/* Jobs get that limit on descriptors. With `passthrough`, supervisors get our standard output and
 * error. `has_room` is called when a launcher that was backed up can
 * take more. NULL if polycron-supervisor is not installed. */
LauncherClient *launcher_client_new(Loop *loop, Bus *bus, rlim_t job_descriptors, bool passthrough,
                                    void (*has_room)(void *context), void *context, Error *error);
void launcher_client_free(LauncherClient *client);

typedef enum Launch { LAUNCH_DONE, LAUNCH_BACKED_UP, LAUNCH_FAILED } Launch;

/* Asks for a new supervisor; `files` is as for run_socket_make. A request may be sent to it at
 * once. */
Launch launcher_client_launch(LauncherClient *client, RunFiles *files, SupervisorSocket *supervisor,
                              Error *error);
bool launcher_client_is_backed_up(const LauncherClient *client);
/* It has taken no request for some seconds. `has_room` is called when this changes. */
bool launcher_client_is_stalled(const LauncherClient *client);
