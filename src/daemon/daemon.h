/* The daemon: one event loop that joins the catalog, the planner, the store and the runs. It owns
 * them all. Whatever changes something calls heartbeat_wake, and the next step acts on it. */
#pragma once

#include <event2/event.h>

#include "catalog/catalog.h"
#include "host/clock.h"
#include "log/logger.h"
#include "planner/planner.h"
#include "store/store.h"

/* The timer for the next job goes before anything else that is ready. */
enum { PRIORITY_TIMER, PRIORITY_NORMAL, PRIORITY_COUNT };

/* How the descriptors that the daemon may open are shared out. */
typedef struct Budget {
    size_t runs;
    size_t trusted_clients;
    size_t other_clients;
} Budget;

typedef struct Daemon {
    ConfigFlags flags;
    Config *config;
    ZoneCache *zones;
    const Zone *zone;
    HashKey host;
    Instant started;
    Budget budget;
    struct event_base *base;
    Logger *logger;
    Store *store;
    Planner *planner;
    Catalog *catalog;
    struct Jobs *jobs;
    struct Runs *runs;
    struct Heartbeat *loop;
    struct Server *server;
    struct Service *service;
} Daemon;

/* Runs until a signal stops it, and returns the exit status. */
int daemon_run(const ConfigFlags *flags);

/* Reads the config file and the job directories again. */
void daemon_reload(Daemon *daemon);

/* An event that lives until event_free. A timer has the descriptor -1 and no flags. */
struct event *daemon_event(const Daemon *daemon, int fd, short flags, event_callback_fn callback,
                           void *context);
void event_arm(struct event *event, Usec wait);
/* Takes NULL. */
void event_dispose(struct event *event);
