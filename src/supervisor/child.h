/* Makes one of a run's processes: its condition, command, hook or mailer. Each is forked, does what
 * nobody could notice, such as changing its user, and waits to be released. */
#pragma once

#include "supervisor/exec/setup.h"

/* Zero is none. After the release, the caller closes `output` and `status_pipe`. Neither blocks. */
typedef struct Child {
    pid_t pid;
    bool is_session_parent;
    bool is_unit_parent; /* which stops its unit when it gets SIGTERM */
    int output;          /* its standard output and standard error */
    int status_pipe;
    int gate; /* the socket on which it waits */
} Child;

bool child_prepare(const ChildPlan *plan, Child *child, Error *error);

/* Whether it is still waiting. If not, it was killed, or its status pipe says what failed. */
bool child_is_waiting(const Child *child);

/* The record is the run's, or zero for a delivery. */
void child_release(Child *child, const Record *record);

/* Ends one that was not released, and leaves zero. */
void child_discard(Child *child);
