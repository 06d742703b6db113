/* A thread for work that may block, so that the loop does not. It does its items in order, and
 * hands each back to the loop. Until then, only the worker may touch the item. */
#pragma once

#include "base/list.h"
#include "daemon/loop/loop.h"

typedef struct Worker Worker;

/* Embedded in a struct that holds the work's input and result. */
typedef struct WorkItem {
    void (*work)(struct WorkItem *item); /* called on the worker's thread */
    /* Called once, on the loop. `abandoned` means that the worker was freed first. The work may or
     * may not have been done, and the callback should only free the item. */
    void (*done)(struct WorkItem *item, bool abandoned);
    ListLink in_queue;
} WorkItem;

/* Returns NULL, with errno, on failure. The thread gets that name, and starts with the first
 * item. */
Worker *worker_new(Loop *loop, const char *name);

void worker_send(Worker *worker, WorkItem *item);

/* Blocks until the next item is done, and hands it back. It is for startup, before the loop
 * runs. */
void worker_wait(Worker *worker);

/* How many items have been sent and not yet handed back. */
size_t worker_backlog(const Worker *worker);

/* Waits up to the timeout for the current item. Returns false if the thread is still busy: it is
 * then left running, and whatever that item uses must not be freed. Takes NULL. */
bool worker_free(Worker *worker, int timeout_msec);
