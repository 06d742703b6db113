/* What the control socket, HTTP and the metrics look at. All of it is borrowed. */
#pragma once

#include "daemon/alerts/alert_retry.h"
#include "daemon/planner/planner.h"
#include "daemon/store/store.h"
#include "jobs/catalog/catalog.h"

typedef struct DaemonView {
    const Catalog *catalog;
    const Planner *planner;
    Store *store;
    const AlertRetry *alert_retry;
    const Config *config; /* another after each reload */
    ZoneCache *zones;
    const Zone *zone;   /* the local one */
    const char *socket; /* these two are where it listens; or NULL */
    const char *http;
    HashKey host;
    Instant started;
    size_t most_supervisors;
} DaemonView;
