/* Has the catalog follow the files, and carries each change in it to the planner and the news. It
 * owns the catalog.
 *
 * A change comes into force at one instant, the cutover, and no run starts by a version that it
 * replaced. The planner's entries follow in slices. A job's `holder` is its Entry; while the roster
 * is switching, a new job may have none yet, and another's may still show the outgoing version. */
#pragma once

#include "daemon/loop/loop.h"
#include "daemon/loop/notification.h"
#include "daemon/planner/planner.h"
#include "daemon/store/store.h"
#include "jobs/catalog/catalog.h"

typedef struct Roster Roster;

typedef struct RosterParts {
    Loop *loop;
    Newsroom *news;
    Store *store;
    Planner *planner;
    ZoneCache *zones;
    const Zone *zone; /* the local one */
    const ConfigFlags *flags;
    /* Takes over the config that a reload has read, and gives up the one that it replaces. */
    Config *(*adopt_config)(void *context, Config *config);
    void (*wake)(void *context); /* the planner has something new */
    void *context;
} RosterParts;

/* It borrows the config until that is replaced. */
Roster *roster_new(const RosterParts *parts, const Config *config);

/* False if the files are still being read: the config and the zones must then not be freed. */
bool roster_free(Roster *roster);

Catalog *roster_catalog(const Roster *roster);

/* The first reading of the files, which is over when it returns. */
void roster_load(Roster *roster);

/* Reads the config, and looks at every file again. NEWS_RELOADED follows. */
void roster_reload(Roster *roster);

/* Reads the file with that name, in any directory of jobs, without the usual pause. At the
 * NEWS_FILES_READ that follows once it is in force, roster_has_looked is true of the ticket. */
uint64_t roster_look(Roster *roster, const char *name);
bool roster_has_looked(const Roster *roster, uint64_t ticket);

/* NEWS_FILES_READ follows. */
bool roster_is_switching(const Roster *roster);

/* Takes the change of this job out of turn, if it has one. It may be either version. */
void roster_hurry(Roster *roster, const Job *job, Now now);
