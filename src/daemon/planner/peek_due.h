/* Which jobs will probably start a run soon. Looking changes nothing, and promises nothing. */
#pragma once

#include "daemon/planner/planner.h"

typedef struct Foreseen {
    const Job *job;
    Instant moment;
} Foreseen;

typedef struct PeekDue {
    size_t count;
    Instant
        following; /* the first moment after `until`; INSTANT_NEVER also if there were too many */
    bool nothing_else; /* is due by then, and no run of these jobs is in the way */
} PeekDue;

/* Finds up to `most` whose moment is no later than `until`, in time that depends on `most` alone.
 */
PeekDue planner_foresee(const Planner *planner, Instant until, Foreseen *out, size_t most);
