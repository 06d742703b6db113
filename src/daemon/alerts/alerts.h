/* Tells people about the jobs' health. It listens to the news, and owns the rest of this folder:
 *
 *     herald, pings   what is to be told, as letters for each of a job's routes
 *     outbox          when each is sent; the backlog keeps them, and the pace spaces them
 *     courier         one delivery, which a channel packs and a supervisor carries out
 */
#pragma once

#include "base/hash.h"
#include "daemon/alerts/alert_retry.h"
#include "daemon/alerts/alert_test.h"
#include "daemon/planner/planner.h"

typedef struct Alerts Alerts;

typedef struct AlertsParts {
    Loop *loop;
    Bus *notification;
    Store *store;
    const Catalog *catalog;
    const Planner *planner;
    LauncherClient *launcher;
    const Config *const *config; /* where the daemon keeps its current one */
    HashKey host;
    size_t most_at_once; /* deliveries */
} AlertsParts;

/* Deliveries under way go on without it, and the next daemon learns how they went. */
Alerts *alerts_new(const AlertsParts *parts);
void alerts_free(Alerts *alerts);

const AlertRetry *alerts_retry(const Alerts *alerts);
AlertTests *alerts_tests(const Alerts *alerts);
