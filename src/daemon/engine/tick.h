/* The daemon's heartbeat. A step lets the planner decide, commits what it decided, only then
 * starts the runs, and sleeps until there is more. Nothing polls. */
#pragma once

#include "daemon/engine/db_maintenance.h"
#include "daemon/engine/job_sync.h"
#include "daemon/runs/dispatcher.h"

typedef struct Heartbeat Heartbeat;

typedef struct HeartbeatParts {
    Loop *loop;
    Newsroom *news;
    Store *store;
    Planner *planner;
    Dispatcher *dispatcher;
    Chores *chores;
    Roster *roster;
} HeartbeatParts;

Heartbeat *heartbeat_new(const HeartbeatParts *parts);
void heartbeat_free(Heartbeat *heart);

/* Asks for a step soon. Safe from anywhere, hooks included. */
void heartbeat_wake(Heartbeat *heart);
void heartbeat_step(Heartbeat *heart);
/* Only the first part of a step, which must follow. */
void heartbeat_decide(Heartbeat *heart, Now now);

/* Ends the event loop once the runs can go on alone, or with a reason to end them, once they are
 * over. */
void heartbeat_stop(Heartbeat *heart, const char *reason);
bool heartbeat_is_stopping(const Heartbeat *heart);
