/* Background work on the store, a little at a time: saving job state that is not urgent, finding
 * absent jobs, dropping old output, checkpoints, and recovery after a failure. It also warns about
 * expired holiday lists. */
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

/* Does a little work, and returns how long until more is needed: 0 for now, or USEC_INFINITY. */
Usec db_maintenance_do_some(DbMaintenance *maintenance, Now now);

/* Ends and starts checkpoints. Returns the same as db_maintenance_do_some. */
Usec db_maintenance_after_commit(DbMaintenance *maintenance, Now now);

/* Writes everything that is unsaved, before the daemon exits. */
void db_maintenance_finish(DbMaintenance *maintenance);

/* The store's hook `rewrite`. */
void db_maintenance_rewrite(DbMaintenance *maintenance, const Buffer *jobs);
