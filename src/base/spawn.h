/* Starts another program as the same user. A job's own processes are made by the supervisor. */
#pragma once

#include <signal.h>

#include "base/error.h"

#define DEFAULT_PATH "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"

enum { SPAWN_DEV_NULL = -1, SPAWN_MAX_FDS = 7 };

typedef struct SpawnOptions {
    const char *program;            /* looked for in PATH, unless it has a slash */
    const char *const *arguments;   /* NULL gives only the program's name */
    const char *const *environment; /* NULL gives none */
    /* These become the child's descriptors 0, 1 and so on. It also inherits any other descriptor
     * that is not close-on-exec. */
    int fds[SPAWN_MAX_FDS];
    int fd_count;
    const sigset_t *blocked; /* NULL blocks none. No signal stays ignored. */
    bool new_session;        /* so that the terminal's Ctrl-C does not reach it */
} SpawnOptions;

/* Returns the child's pid. On failure, returns -1 and sets both the error and errno. */
pid_t spawn(const SpawnOptions *options, Error *error);

/* Waits for a child, and returns its wait status; or -1 if someone else has reaped it. */
int spawn_wait(pid_t pid);

/* Kills a child and waits for it, unless it has been reaped, as its id may then be another
 * process's. It does nothing for an id below 1. */
void spawn_end(pid_t pid);

/* Where a mailer is looked for: our own PATH, then `job_path` (or NULL), then sendmail's
 * traditional places. The directories are separated by colons. The caller frees the text. */
char *spawn_search_path(const char *job_path);
