/* Has the catalog follow the files, and carries each change in it to the planner and the news. A
 * job's `holder` is its Entry. It owns the catalog. */
#pragma once

#include "catalog/catalog.h"
#include "loop/loop.h"
#include "news/news.h"
#include "planner/planner.h"
#include "store/store.h"

typedef struct Roster Roster;

typedef struct RosterParts {
    Loop *loop;
    Newsroom *news;
    Store *store;
    Planner *planner;
    ZoneCache *zones;
    const Zone *zone; /* the local one */
} RosterParts;

/* Each borrows its config until roster_reload is given another. */
Roster *roster_new(const RosterParts *parts, const Config *config);
void roster_free(Roster *roster);

Catalog *roster_catalog(const Roster *roster);

/* The first reading of the files, which is over when it returns. */
void roster_load(Roster *roster, const Config *config);

/* Looks at every file again. NEWS_RELOADED follows. */
void roster_reload(Roster *roster, const Config *config);
