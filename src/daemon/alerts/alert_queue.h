/* The letters that wait, in memory and in the store: a queue for each address, in order. A channel
 * that reaches no person has a queue for each job too, so that one job cannot hold up another.
 * Nothing here sends, or knows the time. */
#pragma once

#include "base/heap.h"
#include "base/list.h"
#include "base/table.h"
#include "daemon/alerts/rate_limit.h"
#include "daemon/alerts/routes.h"

#define USER_QUOTA_LIMIT (16 * MIB)

typedef struct AlertQueues AlertQueues;

/* What the owner keeps of each queue. The backlog stores the setback and the error. */
typedef struct AlertQueue {
    const AlertChannel *channel;
    RateLimit rate_limit;
    char *error;         /* of the last attempt, if that failed */
    int64_t taken_up_to; /* letters up to this id are being sent, and stay as they are; or 0 */
    bool outdated;       /* some of those should have gone to another address */
    size_t counted;      /* of its letters, as undelivered */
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
    void (*changed)(void *context,
                    AlertQueue *queue); /* it has gained or lost a letter, or was loaded */
    /* This letter is the first to be dropped, since its user's share is full. */
    void (*overflowed)(void *context, const Alert *alert);
    void *context;
} AlertQueuesHooks;

AlertQueues *alert_queues_new(Store *store, const AlertQueuesHooks *hooks);
void alert_queues_free(AlertQueues *queues);

/* Copies the letter, and gives it an id. Too many for one job and address are folded together. */
void alert_queues_add(AlertQueues *queues, Alert alert);

/* Moves the job's letters whose address is no longer among its routes to those that are. */
void alert_queues_reroute(AlertQueues *queues, const char *job, const Routes *routes);

/* Removes one of the letters that were taken, and says whether there was any. The first goes last,
 * since the receipt is found by it. */
bool alert_queues_remove_taken(AlertQueues *queues, AlertQueue *queue);

/* Stores the queue's setback and error. */
void alert_queues_save_backoff(AlertQueues *queues, const AlertQueue *queue);
/* For a store that has lost writes. */
void alert_queues_save_all(AlertQueues *queues);

/* Frees the empty queues that no longer count any message. */
void alert_queues_free_idle(AlertQueues *queues, Instant now);

/* The queue after this one, in no useful order: the first for NULL, and NULL after the last. */
AlertQueue *alert_queues_next_queue(const AlertQueues *queues, const AlertQueue *queue);

/* The same for a queue's letters, and for a job's; both oldest first. */
const Alert *alert_queue_next(const AlertQueue *queue, const Alert *alert);
const Alert *alert_queues_next_of_job(const AlertQueues *queues, const char *job,
                                      const Alert *alert);

bool alert_queues_is_empty(const AlertQueues *queues);
AlertQueue *alert_queue_of(const Alert *alert);
