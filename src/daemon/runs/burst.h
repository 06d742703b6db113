/* Limits the number of supervisors when many runs are due at once. While the processors are busy
 * anyway, waiting for a supervisor to come free costs nothing, and saves forking another. */
#pragma once

#include "base/macros.h"
#include "daemon/loop/loop.h"

typedef struct Burst Burst;

Burst *burst_new(Loop *loop, void (*wake)(void *context), void *context);
void burst_free(Burst *burst);

/* Whether a further supervisor is worth having now. If not, the burst holds back the rest, and
 * calls `wake` in a few milliseconds. */
bool burst_take_room(Burst *burst);
bool burst_is_holding(const Burst *burst);

/* A supervisor is done with its run. Unless it goes on with another, it leaves room. */
void burst_note_done(Burst *burst, bool goes_on);

/* No run waits any more, and `wake` is called off. */
void burst_end(Burst *burst);
