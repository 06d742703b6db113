/* The letters that wait, in memory and in the store: a queue for each address, in order. A channel
 * that reaches no person has a queue for each job too, so that one job cannot hold up another.
 * Nothing here sends, or knows the time. */
#pragma once

#include "base/heap.h"
#include "daemon/alerts/rate_limit.h"
#include "daemon/alerts/routes.h"

typedef struct Backlog Backlog;

/* What the owner keeps of each queue. The backlog stores the setback and the error. */
typedef struct Queue {
    const AlertChannel *channel;
    Pace pace;
    char *error;         /* of the last attempt, if that failed */
    int64_t taken_up_to; /* letters up to this id are being sent, and stay as they are; or 0 */
    bool outdated;       /* some of those should have gone to another address */
    size_t counted;      /* of its letters, as undelivered */
    Heap *heap;
    HeapPlace place;
} Queue;

typedef struct BacklogHooks {
    void (*changed)(void *context,
                    Queue *queue); /* it has gained or lost a letter, or was loaded */
    /* This letter is the first to be dropped, since its user's share is full. */
    void (*overflowed)(void *context, const Letter *letter);
    void *context;
} BacklogHooks;

Backlog *backlog_new(Store *store, const BacklogHooks *hooks);
void backlog_free(Backlog *backlog);

/* Copies the letter, and gives it an id. Too many for one job and address are folded together. */
void backlog_add(Backlog *backlog, Letter letter);

/* Moves the job's letters whose address is no longer among its routes to those that are. */
void backlog_reroute(Backlog *backlog, const char *job, const Routes *routes);

/* Removes one of the letters that were taken, and says whether there was any. The first goes last,
 * since the receipt is found by it. */
bool backlog_remove_taken(Backlog *backlog, Queue *queue);

/* Stores the queue's setback and error. */
void backlog_save_setback(Backlog *backlog, const Queue *queue);
/* For a store that has lost writes. */
void backlog_save_all(Backlog *backlog);

/* Frees the empty queues that no longer count any message. */
void backlog_tidy(Backlog *backlog, Instant now);

/* The queue after this one, in no useful order: the first for NULL, and NULL after the last. */
Queue *backlog_next_queue(const Backlog *backlog, const Queue *queue);

/* The same for a queue's letters, and for a job's; both oldest first. */
const Letter *next_letter(const Queue *queue, const Letter *letter);
const Letter *backlog_next_of_job(const Backlog *backlog, const char *job, const Letter *letter);

bool backlog_is_empty(const Backlog *backlog);
size_t letter_count(const Queue *queue);
Queue *letter_queue(const Letter *letter);
