/* The parts of the daemon that the control socket, HTTP and the metrics read. All are borrowed. */
#pragma once

#include "daemon/fleet/fleet.h"
#include "jobs/catalog/catalog.h"

typedef struct DaemonView {
    const Catalog *catalog;
    const Planner *planner;
    Store *store;
    const LauncherClient *launcher;
    const AlertRetry *alert_retry;
    Fleet *fleet;         /* or NULL */
    const Config *config; /* replaced at each reload */
    ZoneCache *zones;
    const Zone *zone;   /* the local one */
    const char *socket; /* the two addresses that it listens on; either may be NULL */
    const char *http;
    HashKey host;
    Instant started;
    size_t most_supervisors;
} DaemonView;

/* What is wrong with the daemon itself, as sentences for the administrator. */
Texts daemon_view_troubles(const DaemonView *view);
size_t daemon_view_trouble_count(const DaemonView *view);

/* Whether the job files have an error that a list of the broken jobs may not show. */
bool daemon_view_has_unlisted_errors(const DaemonView *view);
