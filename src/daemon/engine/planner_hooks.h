/* Where each of the planner's decisions goes: to the dispatcher, the store or the news. */
#pragma once

#include "daemon/runs/dispatcher.h"

/* It must outlast the planner, and be complete before that has a job. */
typedef struct Decisions {
    Newsroom *news;
    Store *store;
    Dispatcher *dispatcher;
    const Catalog *catalog;
} Decisions;

PlannerHooks decisions_hooks(Decisions *decisions);
