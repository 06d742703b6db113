/* Carries out the planner's runs: it gives each to a supervisor, and brings the result back to the
 * store, the planner and the bus. dispatcher.c has the states of a run. */
#pragma once

#include "daemon/planner/planner.h"
#include "daemon/runs/launcher_client.h"
#include "daemon/runs/run_files.h"
#include "daemon/store/store.h"
#include "jobs/catalog/catalog.h"

typedef struct Dispatcher Dispatcher;
typedef struct ActiveRun ActiveRun;

/* A client that asked for a run and waits for it. A busy one has much output still to read. */
typedef enum Waiter { WAITER_NONE, WAITER_READY, WAITER_BUSY } Waiter;

typedef struct DispatcherParts {
    Loop *loop;
    Bus *bus;
    Store *store;
    Planner *planner;
    const Catalog *catalog;
    LauncherClient *launcher;
    RunFiles *files;
    size_t most_supervisors;
    void (*wake)(void *context); /* there is something to commit, or to decide */
    Waiter (*waiter_for)(void *context, const Record *record);
    void *context;
} DispatcherParts;

Dispatcher *dispatcher_new(const DispatcherParts *parts, const Config *config);
/* The supervisors go on. */
void dispatcher_free(Dispatcher *dispatcher);

/* It is borrowed until the next call. */
void dispatcher_set_config(Dispatcher *dispatcher, const Config *config);

/* The run is released after the next commit. */
void dispatcher_start(Dispatcher *dispatcher, Run *run);
void dispatcher_stop(const Run *run, const char *reason);
/* Tells the runs of shared jobs until when the fleet counts this host as up. */
void dispatcher_set_lease(Dispatcher *dispatcher, Elapsed ends);
void dispatcher_end_scripts(const Run *run, const char *failure);
/* Asks for the run's output so far, which comes as NOTIFICATION_RUN_SNAPSHOT. */
void dispatcher_peek(const Run *run);
/* The process id of its supervisor; 0 until that has started something. */
pid_t dispatcher_supervisor_of(const Run *run);

/* Runs the hooks of the attempt before it, which was the last after all, if that ran on `host`.
 * That is NULL outside a fleet. */
void dispatcher_note_cancelled_retry(Dispatcher *dispatcher, const Record *cancelled,
                                     const char *host);

/* How far ahead of `now` the planner may decide in this step; usually 0. */
Usec dispatcher_claim_head_start(Dispatcher *dispatcher, Now now);

/* Does all that had to wait for the commit. After a head start it blocks until `decided_for`, so a
 * pause or a reload comes either before the decision or after the start. */
void dispatcher_after_commit(Dispatcher *dispatcher, Instant decided_for);

/* How the daemon came to know of a run. */
typedef enum RunSource {
    FROM_THIS_DAEMON,
    FROM_THIS_BOOT, /* the store lists it as running, like the next */
    FROM_EARLIER_BOOT,
    FROM_FILES_ONLY,
} RunSource;

/* What an earlier daemon left. */
typedef struct Leftover {
    int64_t id;
    Run *run; /* NULL for FROM_FILES_ONLY */
    RunSource source;
    bool trusts_ticket; /* if the ticket is still there, the run never began */
    /* If it ended by then, an earlier daemon may have started what follows from its result, and the
     * store would not know. */
    Instant unsure_until;
} Leftover;

/* Waits until the deadline for an unlisted run to say which job it is of. */
void dispatcher_take_over(Dispatcher *dispatcher, const Leftover *leftover, Elapsed deadline);

/* The latest end that a supervisor has reported; or 0. */
Instant dispatcher_latest_end(const Dispatcher *dispatcher);

/* No run that failed to reach a supervisor is tried again from now on. */
void dispatcher_wind_down(Dispatcher *dispatcher);

/* How many runs may go on at once: max-running, less the slots that an excess of hooks has taken.
 */
size_t dispatcher_slot_count(const Dispatcher *dispatcher);

/* Why that is less than max-running; or NULL. The text is static. */
const char *dispatcher_slot_shortage(const Dispatcher *dispatcher);

/* The launcher is behind, so no more runs should be claimed. */
bool dispatcher_is_backed_up(const Dispatcher *dispatcher);
/* Every run would go on without the daemon. */
bool dispatcher_has_handed_over(const Dispatcher *dispatcher);
/* No supervisor is left, hooks included. */
bool dispatcher_is_idle(const Dispatcher *dispatcher);
