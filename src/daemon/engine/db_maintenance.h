/* The store's upkeep, a little at a time: marks that can be saved at leisure, jobs that have gone,
 * checkpoints, and trying again after a failure. */
#pragma once

#include "daemon/loop/loop.h"
#include "daemon/loop/notification.h"
#include "daemon/planner/planner.h"
#include "daemon/store/store.h"
#include "jobs/catalog/catalog.h"

typedef struct Chores Chores;

Chores *chores_new(Loop *loop, Newsroom *news, Store *store, const Planner *planner,
                   Catalog *catalog);
void chores_free(Chores *chores);

/* Does a few, and returns how long the next can wait: 0 for not at all, or USEC_INFINITY. */
Usec chores_do_some(Chores *chores, Now now);

/* Saves all that is unsaved, before the daemon ends. */
void chores_finish(Chores *chores, Now now);
