/* The slow part of a method, done on a worker while its client waits. */
#pragma once

#include "daemon/control/call.h"
#include "daemon/loop/worker.h"

typedef struct WorkItems WorkItems;

/* The first member of whatever the work needs, and of its result. */
typedef struct CallWorkItem {
    WorkItem item; /* the method sets only its `work` */
    /* On the loop: answers or goes on following, and frees it. `call` is NULL if nobody waits. */
    void (*finish)(const Call *call, struct CallWorkItem *item);

    WorkItems *items;
    const Call *call;
    uid_t uid;
    ListLink in_work_items;
} CallWorkItem;

WorkItems *work_items_new(Loop *loop);
void work_items_free(WorkItems *items);

/* If that user has too many under way, the call is refused and the errand finished without it. */
void call_send_work_item(const Call *call, CallWorkItem *item);
