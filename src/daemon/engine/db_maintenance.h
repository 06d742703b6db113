/* The store's upkeep, a little at a time: marks that can be saved at leisure, jobs that have gone,
 * checkpoints, and trying again after a failure. */
#pragma once

#include "daemon/loop/loop.h"
#include "daemon/loop/notification.h"
#include "daemon/planner/planner.h"
#include "daemon/store/store.h"
#include "jobs/catalog/catalog.h"

typedef struct DbMaintenance DbMaintenance;

DbMaintenance *db_maintenance_new(Loop *loop, Bus *bus, Store *store, const Planner *planner,
                                  Catalog *catalog);
void db_maintenance_free(DbMaintenance *maintenance);

/* Does a few, and returns how long the next can wait: 0 for not at all, or USEC_INFINITY. */
Usec db_maintenance_do_some(DbMaintenance *maintenance, Now now);

/* Saves all that is unsaved, before the daemon ends. */
void db_maintenance_finish(DbMaintenance *maintenance, Now now);
