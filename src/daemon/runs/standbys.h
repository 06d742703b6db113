/* Supervisors that get ready for a job just before its moment, so that only the exec is left. They
 * are a guess and nothing more: one that gets no run ends without a trace, so no pause, reload,
 * clock step or crash has anything to undo. */
#pragma once

#include "daemon/planner/planner.h"
#include "daemon/runs/launcher_client.h"

typedef struct Standbys Standbys;

/* `wake` is called when it is time for a review, or for a head start. */
Standbys *standbys_new(Loop *loop, const Planner *planner, LauncherClient *launcher,
                       void (*wake)(void *context), void *context);
void standbys_free(Standbys *standbys);

/* After the planner has changed. There will be no more than `room`. */
void standbys_review(Standbys *standbys, size_t room);

/* Recording a run on the disk takes longer than starting it. So if all that is to happen next is
 * the start of runs that have standbys, it may be decided up to HEAD_START ahead, provided that
 * nothing else is decided until the moment. Returns how far ahead; or 0. */
Usec standbys_claim_head_start(Standbys *standbys, Now now);

/* The socket of one that is ready for the job as it now is, which waits for a parcel with the run's
 * socket; or -1. The caller closes it. */
int standbys_take(Standbys *standbys, const Job *job);
