/* What a new process does to become the one that its plan describes. */
#pragma once

#include <signal.h>

#include "supervisor/exec/environment.h"

/* A keeper is a child that stays between the supervisor and the job's process, and tells how that
 * ended. It gets SIGTERM like any other, but this in place of SIGKILL, so that it can clean up. */
#define SESSION_PARENT_KILL SIGUSR1

/* Start with the first five. It owns its texts. */
typedef struct Setup {
    const ChildPlan *plan;
    pid_t parent; /* which the process is not to outlive */
    int status_pipe;
    int gate;       /* for a process made ahead of its run, whose record comes here; else -1 */
    Record *record; /* the plan's, for it to fill in */
    Environment environment;
    char *directory; /* or NULL for the home */
    char *command;
    Error error; /* once a function has returned false */
} Setup;

/* The umask, and the priorities for the processor and the disk, while it has the right to them.
 * With `after_session`, what PAM has set stays unless the job asks for something else. */
bool setup_set_manners(Setup *setup, bool after_session);

/* Whether setup_prepare has files to read. */
bool setup_reads_files(const ChildPlan *plan);

/* Fills in the environment, the directory and the command. Files are read with this process's
 * rights. `session` is PAM's list of variables, or NULL. */
bool setup_prepare(Setup *setup, char *const *session);

/* Once it is prepared: where the process is to start. */
const char *setup_directory(const Setup *setup);

/* Waits for the run, if the process was made ahead of it. Nothing that the job or the machine could
 * notice may come before this. With no run, the process ends here. */
void setup_await_run(Setup *setup);

/* Enters the directory and replaces this process. Returns only on failure. */
bool setup_exec(Setup *setup);

void setup_free(Setup *setup);
