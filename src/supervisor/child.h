/* Makes one of a run's processes: its condition, command, hook or mailer. */
#pragma once

#include "supervisor/setup.h"

/* The exit code of a run that could not be started. */
enum { EXIT_CANNOT_START = 126 };

/* The caller closes both descriptors. Neither blocks. */
typedef struct Child {
    pid_t pid;
    bool is_keeper;
    bool keeps_unit; /* which it ends itself, once it gets SIGTERM */
    int output;      /* both of its outputs */
    int tidings;
} Child;

bool child_start(const ChildPlan *plan, Child *child, Error *error);
