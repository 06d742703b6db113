/* Where each of the planner's decisions goes: to the dispatcher, the store or the bus. */
#pragma once

#include "daemon/fleet/fleet.h"

/* It must outlast the planner, and be complete before that has a job. */
typedef struct PlannerHookTargets {
    Bus *bus;
    Store *store;
    Dispatcher *dispatcher;
    const Catalog *catalog;
    Fleet *fleet; /* or NULL, and then no job is shared */
} PlannerHookTargets;

PlannerHooks planner_hooks_for(PlannerHookTargets *hook_targets);
