/* The daemon's end of the launcher, which it starts again whenever it has gone. */
#pragma once

#include <sys/resource.h>

#include "base/error.h"
#include "daemon/loop/loop.h"
#include "daemon/loop/notification.h"

typedef struct Launchpad Launchpad;

/* Jobs get that limit on descriptors. `has_room` ends each time of being backed up. */
Launchpad *launchpad_new(Loop *loop, Newsroom *news, rlim_t job_descriptors,
                         void (*has_room)(void *context), void *context);
void launchpad_free(Launchpad *pad);

typedef enum Launch { LAUNCH_DONE, LAUNCH_BACKED_UP, LAUNCH_FAILED } Launch;

/* Has a supervisor take the socket. The caller still closes its own copy. */
Launch launchpad_send(Launchpad *pad, int socket, Error *error);
bool launchpad_is_backed_up(const Launchpad *pad);
