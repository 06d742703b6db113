/* Starts one of a run's processes as the job's user: its condition, command, hook or mailer. */
#pragma once

#include <sys/types.h>

#include "base/error.h"
#include "supervisor/spec.h"

/* The exit code of a run that could not be started. */
enum { EXIT_CANNOT_START = 126 };

typedef struct ChildPlan {
    const RunSpec *spec;
    const Record *record; /* once it has ended, a bad directory or env-file is passed over */
    const char *command;  /* for the shell; NULL runs the mailer */
    const Buffer *input;  /* or NULL for none */
} ChildPlan;

typedef struct Child {
    pid_t pid;
    int output;  /* both of its outputs; does not block */
    int trouble; /* holds a message if it ended before it could exec */
} Child;

bool child_start(const ChildPlan *plan, Child *child, Error *error);

/* For one that has exited: says whether it got as far as exec. The caller closes `output`. */
bool child_finish(Child *child, Error *error);
