/* A thread for work that may be slow, so that the loop never waits. It does its errands in order,
 * and hands each back to the loop. Between those two moments the errand is the worker's alone. */
#pragma once

#include "base/list.h"
#include "daemon/loop/loop.h"

typedef struct Worker Worker;

/* The first member of whatever the work needs, and of its result. */
typedef struct WorkItem {
    void (*work)(struct WorkItem *item); /* on the worker */
    /* On the loop, once for each errand. It is `abandoned` if the worker was freed first, whether
     * or not the work was done; all that is left then is to free it. */
    void (*done)(struct WorkItem *item, bool abandoned);
    ListLink in_queue;
} WorkItem;

/* NULL, with errno, on failure. The thread has that name, and starts with the first errand. */
Worker *worker_new(Loop *loop, const char *name);

void worker_send(Worker *worker, WorkItem *item);

/* Blocks until the next errand is done, and hands it back. For a start, before the loop runs. */
void worker_wait(Worker *worker);

/* How many errands have been sent and not yet handed back. */
size_t worker_backlog(const Worker *worker);

/* Waits that long for the errand in hand. False if the thread is still at it, and so was left to
 * itself: what that errand uses must then not be freed. Takes NULL. */
bool worker_free(Worker *worker, int timeout_msec);
