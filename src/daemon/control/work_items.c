#include "daemon/control/work_items.h"

#include <errno.h>
#include <string.h>

#include "base/text.h"

/* A work item outlasts its client, so one user could otherwise queue any number. */
enum { MOST_PER_OTHER_USER = 16, PATIENCE_MSEC = 1000 };

/* It lasts while it has work. */
typedef struct UserQueue {
    uid_t caller;
    char *for_user;
    Worker *worker;
    ListLink in_queues;
} UserQueue;

struct WorkItems {
    Loop *loop;
    List queues;
};

typedef struct Waiting {
    Follower follower;
    CallWorkItem *item;
} Waiting;

WorkItems *work_items_new(Loop *loop) {
    WorkItems *items = NEW(WorkItems);
    items->loop = loop;
    return items;
}

/* False if its worker is still busy. */
static bool queue_free(UserQueue *queue, int patience_msec) {
    list_remove(&queue->in_queues);
    const bool has_ended = worker_free(queue->worker, patience_msec);
    free(queue->for_user);
    free(queue);
    return has_ended;
}

void work_items_free(WorkItems *items) {
    int patience_msec = PATIENCE_MSEC;
    LIST_FOR_EACH (UserQueue, queue, &items->queues, in_queues) {
        patience_msec = queue_free(queue, patience_msec) ? patience_msec : 0;
    }
    free(items);
}

/* NULL, with errno, if there can be no worker. */
static UserQueue *find_queue(WorkItems *items, uid_t caller, const char *for_user) {
    LIST_FOR_EACH (UserQueue, queue, &items->queues, in_queues) {
        if (queue->caller == caller && text_equal(queue->for_user, for_user)) {
            return queue;
        }
    }
    Worker *worker = worker_new(items->loop, "requests");
    if (worker == NULL) {
        return NULL;
    }
    UserQueue *queue = NEW(UserQueue);
    *queue = (UserQueue){.caller = caller, .for_user = text_copy(for_user), .worker = worker};
    list_append(&items->queues, &queue->in_queues);
    return queue;
}

static void stop_waiting(Follower *follower) {
    ((Waiting *)follower)->item->call = NULL;
}

static void on_done(WorkItem *done, bool abandoned) {
    CallWorkItem *item = (CallWorkItem *)done;
    const Call *call = item->call;
    if (!abandoned && worker_backlog(item->queue->worker) == 0) {
        queue_free(item->queue, PATIENCE_MSEC);
    }
    if (call != NULL) {
        peer_unfollow(call->peer);
    }
    item->finish(call, item);
}

void call_send_work_item(const Call *call, CallWorkItem *item) {
    const Caller *caller = &call->caller;
    UserQueue *queue =
        find_queue(call->items, caller->uid, caller->trusted ? item->for_user : NULL);
    if (queue == NULL ||
        (!caller->trusted && worker_backlog(queue->worker) >= MOST_PER_OTHER_USER)) {
        peer_refuse(call->peer, "unavailable", "cannot accept the request now: %s",
                    queue == NULL ? strerror(errno) : "you have too many requests in progress");
        item->finish(NULL, item);
        return;
    }
    item->item.done = on_done;
    item->queue = queue;
    item->call = call;
    const Waiting waiting = {{.destroy = stop_waiting}, item};
    peer_follow(call->peer, &waiting.follower, sizeof waiting);
    worker_send(queue->worker, &item->item);
}
