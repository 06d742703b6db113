/* What a method of the control socket is, and what it is handed. It answers the request, starts a
 * task that will, or makes the peer a follower. */
#pragma once

#include "daemon/alerts/alert_test.h"
#include "daemon/control/metrics.h"
#include "daemon/control/peer.h"
#include "daemon/control/reload_report.h"
#include "daemon/engine/daemon_view.h"
#include "daemon/engine/tick.h"

/* What the methods work with, besides the view. All of it is borrowed. */
typedef struct Controls {
    Bus *bus;
    Planner *planner;
    JobSync *job_sync;
    struct AtJobs *at_jobs;
    Tick *tick;
    ReloadReport *report;
    AlertTests *tests;
    const Metrics *metrics;
    void (*reload)(void *context); /* NOTIFICATION_RELOADED follows */
    void *context;
} Controls;

typedef struct Call {
    Peer *peer;
    Caller caller;
    Request request;
    const DaemonView *view;
    const Controls *controls;
    struct WorkItems *items; /* see work_items.h */
    Buffer *upload;          /* what the method `upload` has gathered on this connection */
} Call;

/* Which kind of polycron-web may call a method. */
typedef enum WebAccess {
    WEB_NEVER,
    WEB_CONSOLE, /* it cannot change what a job is, or run any other command */
    WEB_PUBLIC,  /* it changes nothing, and anyone on the network may see its answer */
} WebAccess;

typedef struct Method {
    const char *name;
    void (*handle)(const Call *call);
    Parameter parameters[MOST_PARAMETERS + 1];
    bool only_trusted;
    WebAccess web;
} Method;

/* A user may leave "USER/" out of the name of a job that they have, or had. */
void call_prefer_own_job(Call *call);

/* The job that the request names, if the caller may see it. Otherwise the caller is told so, with
 * the nearest name, and this is NULL. */
Entry *call_find_job(const Call *call);

/* The same, if the caller may run, kill and pause it. */
Entry *call_find_job_to_operate(const Call *call);

/* The same for a method that reads the history, which a removed job still has. */
bool call_find_past(const Call *call);

/* If not, the caller is told so. */
bool call_can_read_store(const Call *call);

/* Commits what the method has changed. If that fails, the caller is told so. */
bool call_commit(const Call *call);

void call_copy_requester(const Call *call, char by[REQUESTER_SIZE]);

void call_deny(const Call *call);

/* The job in that slot of the planner, if the caller may see it and it matches the `glob`. */
Entry *call_entry_at(const Call *call, size_t slot);
/* The job with that name, if the caller may see it. */
const Entry *call_entry_named(const Call *call, const char *name);
bool call_sees_run(const Call *call, const Record *record);

/* Takes the event's own fields. */
void call_send_event(const Call *call, const char *type, Instant time, json_t *fields);
/* Whether so many events wait that no more should. */
bool call_is_behind(const Call *call);
