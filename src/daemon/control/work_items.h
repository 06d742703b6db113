/* The slow part of a method, done on a worker while its client waits. Each user's requests have a
 * worker of their own, so they are done in order and delay nobody else's. */
#pragma once

#include "daemon/control/call.h"
#include "daemon/loop/worker.h"

typedef struct WorkItems WorkItems;

/* The first member of whatever the work needs, and of its result. */
typedef struct CallWorkItem {
    WorkItem item; /* the method sets only its `work` */
    /* On the loop: answers or goes on following, and frees it. `call` is NULL if nobody waits. */
    void (*finish)(const Call *call, struct CallWorkItem *item);
    const char *for_user; /* if a trusted caller acts for another user; may be NULL */

    struct UserQueue *queue;
    const Call *call;
} CallWorkItem;

WorkItems *work_items_new(Loop *loop);
void work_items_free(WorkItems *items);

/* If that user has too many under way, the call is refused and the item finished without it. */
void call_send_work_item(const Call *call, CallWorkItem *item);
