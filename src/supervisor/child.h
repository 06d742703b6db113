/* Makes one of a run's processes: its condition, command, hook or mailer. If it is made before the
 * release, it does what nobody could notice, such as changing its user, and then waits at a gate.
 */
#pragma once

#include "supervisor/exec/setup.h"

/* Zero is none. After the release, the caller closes `output` and `status_pipe`. Neither blocks. */
typedef struct Child {
    pid_t pid;
    bool is_session_parent;
    bool is_unit_parent; /* which stops its unit when it gets SIGTERM */
    int output;          /* its standard output and standard error */
    int status_pipe;
    int gate; /* the socket on which it waits; or -1 */
} Child;

/* `released` is NULL before the release. Afterwards it is the run's record, or zero for a delivery.
 */
bool child_create(const ChildPlan *plan, const Record *released, Child *child, Error *error);

/* Opens the gate. False if there is no child, or it has ended meanwhile. */
bool child_release(Child *child, const Record *record);

/* Ends one that was not released, and leaves zero. */
void child_discard(Child *child);
