/* What the control socket, HTTP and the metrics look at. All of it is borrowed. */
#pragma once

#include "alerts/outbox.h"
#include "catalog/catalog.h"
#include "planner/planner.h"
#include "store/store.h"

typedef struct Overview {
    const Catalog *catalog;
    const Planner *planner;
    Store *store;
    const Outbox *outbox;
    const Config *config; /* another after each reload */
    ZoneCache *zones;
    const Zone *zone;   /* the local one */
    const char *socket; /* these two are where it listens; or NULL */
    const char *http;
    HashKey host;
    Instant started;
    size_t most_supervisors;
} Overview;
