/* Schedules deliveries: one message at a time to each address, within its rate limit. A failed
 * delivery is retried for up to a day, unless the server refused the message itself. An alert is
 * committed to the store before it is sent. */
#pragma once

#include "daemon/alerts/alert_queue.h"
#include "daemon/alerts/alert_sender.h"

typedef struct AlertRetry AlertRetry;

typedef struct AlertRetryParts {
    Loop *loop;
    Bus *bus;
    Store *store;
    const Catalog *catalog;
    AlertSenders *senders;
    const char *state_directory;
    size_t most_at_once;
    /* Called when alerts that alert_queues_reroute skipped, because they were being sent, can be
     * moved. */
    void (*can_reroute)(void *context);
    void *context;
} AlertRetryParts;

/* Resumes the alerts in the store. The senders must be freed before this is. */
AlertRetry *alert_retry_new(const AlertRetryParts *parts);
void alert_retry_free(AlertRetry *retry);

/* Whatever is added to these queues gets sent. */
AlertQueues *alert_retry_queues(const AlertRetry *retry);

void alert_retry_note_clock_step(AlertRetry *retry);

/* For when the cause of a failure may have been fixed. The route's waiting and refused alerts get
 * one attempt as soon as the server allows. NULL stands for all routes. */
void alert_retry_now(AlertRetry *retry, const Route *route);

/* One job's alerts for an address whose last attempt failed. Valid until control returns to the
 * loop. */
typedef struct Undelivered {
    const AlertChannel *channel;
    const Alert *oldest;
    size_t count;
    Backoff backoff;
    const char *error;
} Undelivered;

/* The caller frees `items`. */
typedef ARRAY(Undelivered) UndeliveredList;

UndeliveredList alert_retry_undelivered(const AlertRetry *retry, const char *job);
/* Counts the alerts of all jobs, including removed ones. */
size_t alert_retry_undelivered_count(const AlertRetry *retry);
/* Those of them that were refused. */
size_t alert_retry_refused_count(const AlertRetry *retry);
