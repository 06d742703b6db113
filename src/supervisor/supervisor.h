/* The process that carries out one run: condition, command, result, then hooks and mail. It needs
 * no daemon once it has its spec. */
#pragma once

#include <signal.h>
#include <stdbool.h>

/* The signals that must be blocked before a supervisor is forked. */
sigset_t supervisor_signals(void);

/* Takes the run's socket. Returns whether this process is fit for another run. */
bool supervisor_run(int socket);

/* Fails the run without starting anything, for when there is no process to supervise it. */
void supervisor_refuse(int socket, const char *reason);
