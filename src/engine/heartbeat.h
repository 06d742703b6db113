/* The daemon's heartbeat. A step lets the planner decide, commits what it decided, only then
 * starts the runs, and sleeps until there is more. Nothing polls. */
#pragma once

#include "daemon/daemon.h"

typedef struct Loop Loop;

Loop *loop_new(Daemon *daemon);
void loop_free(Loop *loop);

/* Asks for a step soon. Safe from anywhere, hooks included. */
void loop_wake(Loop *loop);
void loop_step(Loop *loop);
/* Only the first part of a step, which must follow. */
void loop_decide(Loop *loop, Now now);

/* Some entries may be `unsaved`; with `jobs_went`, some stored jobs may be absent. */
void loop_note_changes(Loop *loop, bool jobs_went);

/* Ends the event loop once the runs have been seen to. */
void loop_stop(Loop *loop);
bool loop_is_stopping(const Loop *loop);
