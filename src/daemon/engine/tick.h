/* The daemon's main step, and the only module that commits. A step lets the planner decide,
 * commits, only then releases the runs, and sleeps until there is more to do. Nothing polls. */
#pragma once

#include "daemon/engine/db_maintenance.h"
#include "daemon/engine/job_sync.h"
#include "daemon/fleet/fleet.h"

typedef struct Tick Tick;

typedef struct TickParts {
    Loop *loop;
    Bus *bus;
    Store *store;
    Planner *planner;
    Dispatcher *dispatcher;
    DbMaintenance *maintenance;
    JobSync *job_sync;
    Fleet *const *fleet; /* points at the daemon's, which may be NULL */
} TickParts;

Tick *tick_new(const TickParts *parts);
void tick_free(Tick *tick);

/* Asks for a step soon. Safe from anywhere, hooks included. */
void tick_wake(Tick *tick);
/* A method calls this before its answer leaves, so that what it changed is committed by then. */
void tick_step(Tick *tick);
/* Only the first part of a step, which must follow. */
void tick_decide(Tick *tick, Now now);

/* Ends the event loop once the runs can go on alone, or with a reason to end them, once they are
 * over. */
void tick_stop(Tick *tick, const char *reason);
bool tick_is_stopping(const Tick *tick);
