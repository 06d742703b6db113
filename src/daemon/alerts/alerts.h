/* Sends alerts about the jobs' health, and pings about their runs. It listens to the bus, and
 * owns the rest of this folder:
 *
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
#include "daemon/planner/shared_job.h"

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

/* The fleet decides the alerts about its jobs and hosts, and which host sends them. `name` is that
 * of a value in etcd. `job` is NULL for a host, and for a job that is gone. */
bool alerts_have_channels(const Alerts *alerts, const Job *job);
void alerts_post_shared(Alerts *alerts, const char *fleet, const char *name, const Job *job,
                        const SharedAlert *shared);
bool alerts_are_sending(const Alerts *alerts, const char *name);
void alerts_withdraw_shared(Alerts *alerts, const char *name);

/* They are alerted at once, as troubles of the daemon. It copies them. Without `is_clear`, an
 * earlier trouble may still stand, so its end is not announced. */
void alerts_set_fleet_troubles(Alerts *alerts, const Texts *troubles, bool is_clear);
