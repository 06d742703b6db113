/* Sends alerts about the jobs' health, and pings about their runs. It listens to the bus, and
 * owns the rest of this folder:
 *
 *     alert_policy  when an alert is due
 *     pings         when a ping is
 *     routes        the addresses that a job's alerts go to, and as which user
 *     alert_queue   the alerts that wait
 *     alert_retry   when each is sent, within its rate_limit
 *     alert_sender  one delivery, of a message that a channel packs and a supervisor sends
 */
#pragma once

#include "base/hash.h"
#include "daemon/alerts/alert_retry.h"
#include "daemon/alerts/alert_test.h"
#include "daemon/planner/planner.h"

typedef struct Alerts Alerts;

typedef struct AlertsParts {
    Loop *loop;
    Bus *bus;
    Store *store;
    const Catalog *catalog;
    const Planner *planner;
    LauncherClient *launcher;
    const Config *const *config; /* points at the daemon's current config */
    HashKey host;
    size_t most_at_once; /* deliveries */
} AlertsParts;

/* Deliveries in progress continue after alerts_free, and the next daemon learns their outcome. */
Alerts *alerts_new(const AlertsParts *parts);
void alerts_free(Alerts *alerts);

const AlertRetry *alerts_retry(const Alerts *alerts);
AlertTests *alerts_tests(const Alerts *alerts);
