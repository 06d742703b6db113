/* Makes one of a run's processes: its condition, command, hook or mailer. */
#pragma once

#include "supervisor/exec/setup.h"

/* Once it has started, the caller closes `output` and `status_pipe`. Neither blocks. */
typedef struct Child {
    pid_t pid;
    bool is_session_parent;
    bool keeps_unit; /* which it ends itself, once it gets SIGTERM */
    int output;      /* both of its outputs */
    int status_pipe;
    int gate; /* while it waits for its run */
} Child;

bool child_start(const ChildPlan *plan, Child *child, Error *error);

/* Makes the child ahead of its run, if it takes a fork. It goes as far as it can unnoticed.
 * `record` is the plan's. */
bool child_prepare(const ChildPlan *plan, Record *record, Child *child);

/* For a prepared child, one of these. The first is false if it has not lasted, and is then gone. */
bool child_release(Child *child, const Record *record);
void child_discard(Child *child);
