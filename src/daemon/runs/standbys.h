/* A standby is a supervisor that prepares a job shortly before its moment, so that only the exec is
 * left. It is only a guess: one that gets no run ends without a trace, so no pause, reload, clock
 * step or crash has anything to undo. */
#pragma once

#include "daemon/planner/planner.h"
#include "daemon/runs/launcher_client.h"
#include "jobs/catalog/config.h"
#include "protocol/spec.h"

/* What a supervisor is told of a job, early or not. It borrows from both. */
JobSpec job_spec_of(const Job *job, const Config *config);

typedef struct Standbys Standbys;

/* `wake` is called when it is time for standbys_update, or for a head start. */
Standbys *standbys_new(Loop *loop, const Planner *planner, LauncherClient *launcher,
                       RunFiles *files, void (*wake)(void *context), void *context);
void standbys_free(Standbys *standbys);

/* Starts and ends standbys after the planner has changed. There will be no more than `most`. */
void standbys_update(Standbys *standbys, const Config *config, size_t most);

/* Recording a run on the disk takes longer than starting it. So if the only things due next are
 * runs that have standbys, they may be decided up to HEAD_START early, provided that nothing else
 * is decided until the moment. Returns how early; or 0. */
Usec standbys_claim_head_start(Standbys *standbys, Now now);

/* Hands over the supervisor that is preparing exactly this job, if there is one. */
bool standbys_take(Standbys *standbys, const JobSpec *job, SupervisorSocket *supervisor);
