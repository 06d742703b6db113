/* Many runs that are due at once. While the processors are busy anyway, waiting for a supervisor to
 * come free costs nothing, and saves forking another. */
#pragma once

#include "base/macros.h"

/* Zero is one that has not begun. */
typedef struct Burst {
    size_t processors;
    size_t forked;
    size_t enough; /* supervisors; up to this many are forked without waiting */
} Burst;

/* So many are always forked without waiting. */
size_t burst_least_supervisors(void);

/* Waits, if that is worth it, until the queue of idle supervisors is readable. False means fork. */
bool burst_wait_for(Burst *burst, int queue);
