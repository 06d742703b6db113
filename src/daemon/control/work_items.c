#include "daemon/control/work_items.h"

#include <errno.h>
#include <string.h>

/* An errand outlasts its client, so one user could otherwise fill the queue. */
enum { MOST_PER_OTHER_USER = 16, PATIENCE_MSEC = 1000 };

struct WorkItems {
    Worker *worker;
    int trouble; /* the errno, if there is no worker */
    List under_way;
};

typedef struct Waiting {
    Follower follower;
    CallWorkItem *item;
} Waiting;

WorkItems *work_items_new(Loop *loop) {
    WorkItems *items = NEW(WorkItems);
    items->worker = worker_new(loop, "errands");
    items->trouble = errno;
    return items;
}

void work_items_free(WorkItems *items) {
    if (worker_free(items->worker, PATIENCE_MSEC)) {
        free(items);
    }
}

static void stop_waiting(Follower *follower) {
    ((Waiting *)follower)->item->call = NULL;
}

static void on_done(WorkItem *done, UNUSED bool abandoned) {
    CallWorkItem *item = (CallWorkItem *)done;
    const Call *call = item->call;
    list_remove(&item->in_work_items);
    if (call != NULL) {
        peer_unfollow(call->peer);
    }
    item->finish(call, item);
}

static bool has_room(const WorkItems *items, const Caller *caller) {
    size_t theirs = 0;
    LIST_FOR_EACH (const CallWorkItem, item, &items->under_way, in_work_items) {
        theirs += item->uid == caller->uid;
    }
    return caller->trusted || theirs < MOST_PER_OTHER_USER;
}

void call_send_work_item(const Call *call, CallWorkItem *item) {
    WorkItems *items = call->items;
    if (items->worker == NULL || !has_room(items, &call->caller)) {
        peer_refuse(call->peer, "unavailable", "cannot take the request now: %s",
                    items->worker == NULL ? strerror(items->trouble)
                                          : "too many of yours are under way");
        item->finish(NULL, item);
        return;
    }
    item->item.done = on_done;
    item->items = items;
    item->call = call;
    item->uid = call->caller.uid;
    list_append(&items->under_way, &item->in_work_items);
    const Waiting waiting = {{.destroy = stop_waiting}, item};
    peer_follow(call->peer, &waiting.follower, sizeof waiting);
    worker_send(items->worker, &item->item);
}
