/* Gets the letters delivered: one message at a time to each address, at the pace that suits it,
 * and again after a failure until a day has passed. A letter is in the store before it is sent. */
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
    /* alert_retry_reroute had to leave some letters, which were being sent, and can now move them.
     */
    void (*can_reroute)(void *context);
    void *context;
} AlertRetryParts;

/* It goes on with what the store has. The couriers must be freed before it is. */
AlertRetry *alert_retry_new(const AlertRetryParts *parts);
void alert_retry_free(AlertRetry *retry);

/* Whatever is added to these queues gets sent. */
AlertQueues *alert_retry_queues(const AlertRetry *retry);

void alert_retry_note_clock_step(AlertRetry *retry);

/* The letters of one job for an address whose last attempt failed. It lasts until the loop's next
 * turn. */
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
/* Of all jobs, also those that are gone. */
size_t alert_retry_undelivered_count(const AlertRetry *retry);
