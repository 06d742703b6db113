/* The process that carries out one request of the daemon: a run, with its hooks and mail, or the
 * delivery of an alert. Once the request is released, it needs no daemon. */
#pragma once

#include <signal.h>

/* The signals that must be blocked before a supervisor is forked. */
sigset_t supervisor_signals(void);

/* Takes the socket, and returns when the daemon has no further request on it. */
void supervisor_serve(int socket);
