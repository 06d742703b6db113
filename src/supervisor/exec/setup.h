/* What a new process does to become the one that its plan describes. */
#pragma once

#include <signal.h>

#include "base/text.h"
#include "supervisor/exec/environment.h"

/* A session parent is a child that stays between the supervisor and the job's process, to hold a
 * PAM session or a transient unit, and reports how the job ended. It gets SIGTERM like any other
 * process, but this signal in place of SIGKILL, so that it can clean up. */
#define SESSION_PARENT_KILL SIGUSR1

enum { MOST_SUPERVISOR_FDS = 256 };

/* Start with the members up to `record`. It owns its texts. */
typedef struct Setup {
    const ChildPlan *plan;
    pid_t parent; /* the process must not outlive it */
    int input;    /* or -1 */
    int output;
    int errors;
    int status_pipe;
    int gate;         /* where the release comes from; -1 if it has come already */
    int far_gate;     /* the supervisor's end of it; or -1 */
    Record record;    /* after the release: the run's numbers; zero for a delivery */
    bool is_prepared; /* by the supervisor, before the process was made */
    Environment environment;
    char *directory; /* or NULL for the home */
    char *command;   /* for the shell */
    Texts words;     /* instead, under shell = none; they end with NULL */
    Error error;     /* once a function has returned false */
} Setup;

/* Keeps only the standard descriptors, the status pipe and the gate. A process that runs as a user
 * must not hold the connection to the daemon. */
bool setup_close_other_fds(Setup *setup);

/* Sets the umask, and the priorities for the processor and the disk, while it has the right to
 * them. With `after_session`, what PAM has set stays unless the job asks for something else. */
bool setup_set_priorities(Setup *setup, bool after_session);

/* Nothing that the job or the machine could notice may come before this. If the supervisor goes
 * away instead, the process ends here. */
void setup_await_release(Setup *setup);

/* Whether setup_prepare has files to read. */
bool setup_reads_files(const ChildPlan *plan);

/* Fills in the environment, the directory and the command. Files are read with this process's
 * rights. `session` is PAM's list of variables, or NULL. */
bool setup_prepare(Setup *setup, char *const *session);

/* Once it is prepared: where the process is to start. */
const char *setup_directory(const Setup *setup);

/* Once it is prepared: the file that the first of its words names. The caller frees it. */
char *setup_find_program(Setup *setup);

/* Enters the directory and replaces this process, or does the plan's work and exits. Returns only
 * on failure. */
bool setup_exec(Setup *setup);

void setup_free(Setup *setup);
