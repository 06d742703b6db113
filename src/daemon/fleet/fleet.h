/* This host's part in a fleet. It connects planner/claims.c, which makes the decisions, to etcd,
 * the store, the alerts and the bus. A daemon without [fleet] has none. */
#pragma once

#include "base/json.h"
#include "daemon/alerts/alerts.h"
#include "daemon/planner/claims.h"
#include "daemon/runs/dispatcher.h"

typedef struct Fleet Fleet;

typedef struct FleetParts {
    Loop *loop;
    Bus *bus;
    Store *store;
    Planner *planner;
    Dispatcher *dispatcher;
    const LauncherClient *launcher;
    Alerts *alerts;
    const Zone *zone;
    void (*wake)(void *context);      /* asks for a step of the planner, and a commit */
    Texts (*troubles)(void *context); /* all that is wrong with this host, apart from its jobs */
    void *context;
} FleetParts;

/* It takes the config. */
Fleet *fleet_new(const FleetParts *parts, FleetConfig config);
/* Takes NULL. */
void fleet_free(Fleet *fleet);

const FleetConfig *fleet_config(const Fleet *fleet);
const Claims *fleet_claims(const Fleet *fleet);
/* As sentences for the administrator. */
const Texts *fleet_troubles(const Fleet *fleet);

/* For the planner's hook of that name. */
void fleet_mirror_changed(Fleet *fleet, Entry *entry, bool is_leaving);

/* As claims_submit. NOTIFICATION_FLEET follows when the operation no longer waits. */
void fleet_submit(Fleet *fleet, const char *name, Operation *operation);

/* Asks etcd about the hosts. False if it is not connected, now or any more. */
bool fleet_ask_hosts(Fleet *fleet);
/* Non-NULL during the NOTIFICATION_FLEET that brings the answer. The caller owns it. */
json_t *fleet_hosts(const Fleet *fleet);

/* For a daemon that is stopping: tells the others so. Returns whether they know all that it does.
 */
bool fleet_leave(Fleet *fleet);
