/* Supervisors that get ready for a job just before its moment, so that little but the exec is left.
 * They are a guess and nothing more: the planner still decides at the moment, and a standby that
 * gets no run ends without a trace. So no pause, reload, clock step or crash has any to undo. */
#pragma once

#include "planner/planner.h"
#include "runs/launchpad.h"

typedef struct Standbys Standbys;

Standbys *standbys_new(Loop *loop, const Planner *planner, Launchpad *launchpad);
void standbys_free(Standbys *standbys);

/* After the planner has changed. There will be no more than `room`. */
void standbys_review(Standbys *standbys, size_t room);

/* The socket of one that is ready for the job as it now is, which waits for a parcel with the run's
 * socket; or -1. The caller closes it. */
int standbys_take(Standbys *standbys, const Job *job);
