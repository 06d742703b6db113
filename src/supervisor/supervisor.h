/* The process that carries out one run: condition, command, result, then hooks and mail. It needs
 * no daemon once it has its spec. */
#pragma once

#include <signal.h>
#include <stdbool.h>

/* The signals that must be blocked before a supervisor is forked. */
sigset_t supervisor_signals(void);

/* Takes a run's socket. For as long as this process is fit for another run, it then gets the next
 * from `wait_for_run`, until that gives -1. */
void supervisor_serve(int socket, int (*wait_for_run)(int queue), int queue);

/* Fails the run without starting anything, for when there is no process to supervise it. */
void supervisor_refuse(int socket, const char *reason);
