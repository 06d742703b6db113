/* The daemon's heartbeat. A step lets the planner decide, commits what it decided, only then
 * starts the runs, and sleeps until there is more. Nothing polls. */
#pragma once

#include "daemon/daemon.h"

typedef struct Heartbeat Heartbeat;

Heartbeat *heartbeat_new(Daemon *daemon);
void heartbeat_free(Heartbeat *loop);

/* Asks for a step soon. Safe from anywhere, hooks included. */
void heartbeat_wake(Heartbeat *loop);
void heartbeat_step(Heartbeat *loop);
/* Only the first part of a step, which must follow. */
void heartbeat_decide(Heartbeat *loop, Now now);

/* Some entries may be `unsaved`; with `jobs_went`, some stored jobs may be absent. */
void heartbeat_note_changes(Heartbeat *loop, bool jobs_went);

/* Ends the event loop once the runs have been seen to. */
void heartbeat_stop(Heartbeat *loop);
bool heartbeat_is_stopping(const Heartbeat *loop);
