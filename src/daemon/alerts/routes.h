/* Where a job's alerts go, and as which user they are sent.
 *
 * A channel has no more rights than whoever configured it. A channel from [defaults] runs as the
 * daemon's user, and uses none of the job's settings. Mail and HTTP from a job file also run as the
 * daemon's user. A job's own command, and every channel that a user wrote, runs as the job's
 * user. */
#pragma once

#include "daemon/alerts/channels.h"
#include "jobs/model/job.h"

typedef struct Route {
    const AlertChannel *channel;
    char *address;
    char *siblings;   /* as in an Alert */
    const char *user; /* borrowed from the job; NULL unless `as_job` */
    uid_t owner;      /* as in an Alert */
    bool as_job;
    bool with_output;
    bool of_users_job; /* such a job has both the user's routes and the administrator's */
} Route;

/* It owns the addresses. */
typedef ARRAY(Route) Routes;

Routes routes_of(const Job *job, const JobSettings *defaults);
/* For an alert that is about no job. */
Routes routes_of_defaults(const JobSettings *defaults);
void route_free(Route *route);
void routes_free(Routes *routes);

#define AUTO_ROUTES CLEANUP(routes_free) Routes

/* Whether it is a channel of the user who wrote the job, and not of the administrator. */
static inline bool route_is_owners(const Route *route) {
    return route->of_users_job && route->as_job;
}

/* The routes by which one audience gets alerts, as text that outlives the job; NULL if there are
 * none. The caller frees it. */
char *routes_encode(const Routes *routes, bool to_owner);

/* Calls `post` with the alert, addressed to each of those routes. */
void routes_address_each(const char *encoded, Alert alert, void (*post)(void *context, Alert alert),
                         void *context);

/* An alert with the job's current health, and no reason or address yet. It borrows from the job. */
Alert alert_about(const Job *job, Instant now);

/* Returns the alert, addressed to that route. It borrows from both. */
Alert route_address(const Route *route, Alert alert);
bool route_carries(const Route *route, const Alert *alert);
/* Whether the route was given its own copy of the alert, when that was posted. */
bool route_had_copy(const Route *route, const Alert *alert);

/* Whether a user wrote the job, and not the administrator. */
bool job_is_from_user(const Job *job);

/* The settings of a delivery. It borrows from the alert, the job and the defaults. */
typedef struct RunAs {
    JobSettings settings;
    bool may_run_as_nobody; /* if the job's user cannot be used, it runs as the user `nobody` */
    uid_t owner;            /* as in a RunSpec */
} RunAs;

/* `job` is NULL if it is gone. */
RunAs alert_run_as(const Alert *alert, const Job *job, const JobSettings *defaults);
