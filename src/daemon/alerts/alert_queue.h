/* The alerts that wait to be sent, in memory and in the store. Each address has an ordered queue.
 * Commands and pings have a queue for each job as well, so that one job cannot hold up another.
 * An alert that was refused for good moves to a queue of its own, until a newer one replaces it.
 * Nothing here sends, or reads the clock. */
#pragma once

#include "base/heap.h"
#include "base/list.h"
#include "base/table.h"
#include "daemon/alerts/rate_limit.h"
#include "daemon/alerts/routes.h"

#define USER_QUOTA_LIMIT (16 * MIB)

typedef struct AlertQueues AlertQueues;

/* The backoff in `rate_limit`, and `error`, are stored with the queue's first alert. */
typedef struct AlertQueue {
    const AlertChannel *channel;
    bool holds_refused;
    RateLimit rate_limit;
    char *error;         /* of the last attempt, if that failed */
    int64_t taken_up_to; /* alerts up to this id are being sent, and must not change; or 0 */
    bool outdated;       /* some of those are for an address that is no longer configured */
    bool retry_now; /* the cause of a failure may have been fixed since the last attempt began */
    size_t counted; /* how many of its alerts are counted as undelivered */
    Heap *heap;
    HeapPlace place;
    size_t length;
    /* The rest is private to alert_queue.c. */
    TableNode node;
    List items;
    ListLink in_empty;
    char key[];
} AlertQueue;

typedef struct AlertQueuesHooks {
    /* Called when a queue gains or loses an alert, or is loaded. */
    void (*changed)(void *context, AlertQueue *queue);
    /* Called for the first alert that is dropped because its user's quota is full. */
    void (*overflowed)(void *context, const Alert *alert);
    void *context;
} AlertQueuesHooks;

AlertQueues *alert_queues_new(Store *store, const AlertQueuesHooks *hooks);
void alert_queues_free(AlertQueues *queues);

/* Copies the alert, and gives it an id. Excess alerts for one job and address are merged. */
void alert_queues_add(AlertQueues *queues, Alert alert);

/* Moves the job's alerts from addresses that are no longer among its routes to those that are,
 * but never to one that has been given a newer alert about the job. */
void alert_queues_reroute(AlertQueues *queues, const char *job, const Routes *routes);

/* Drops the job's alerts for the fleet that wait, since another host has taken them over. */
void alert_queues_withdraw_shared(AlertQueues *queues, const char *job);

typedef struct Refused {
    const char *error;
    Backoff backoff; /* the alert is forgotten when this is due */
} Refused;

/* Removes one alert up to `taken_up_to`, and returns whether there was one. The first alert is
 * removed last, because the receipt is named after it. Unless `refused` is NULL, the alert is
 * kept as a refused one. */
bool alert_queues_remove_taken(AlertQueues *queues, AlertQueue *queue, const Refused *refused);

/* Removes the alert of a queue for a refused one. With `retry_now`, it is queued to be sent again.
 */
void alert_queues_remove_refused(AlertQueues *queues, AlertQueue *queue);

/* Stores the queue's backoff and error. */
void alert_queues_save_backoff(AlertQueues *queues, const AlertQueue *queue);
/* Stores every alert again, after the store has lost writes. */
void alert_queues_save_all(AlertQueues *queues);

/* Frees the empty queues whose rate limit no longer counts any message. */
void alert_queues_free_idle(AlertQueues *queues, Instant now);

/* Iterates over the queues in no particular order. Start with NULL; NULL follows the last. */
AlertQueue *alert_queues_next_queue(const AlertQueues *queues, const AlertQueue *queue);

/* The same for the alerts of a queue, and of a job; both oldest first. */
const Alert *alert_queue_next(const AlertQueue *queue, const Alert *alert);
const Alert *alert_queues_next_of_job(const AlertQueues *queues, const char *job,
                                      const Alert *alert);

bool alert_queues_is_empty(const AlertQueues *queues);
AlertQueue *alert_queue_of(const Alert *alert);
