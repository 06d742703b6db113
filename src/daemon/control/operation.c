#include "daemon/control/operation.h"

#include "base/clock.h"

typedef struct Wait {
    Follower follower;
    Operation *operation;
    OperationAnswer *answer;
} Wait;

static void finish(const Call *call, const Operation *operation, OperationAnswer *answer) {
    if (operation->failure == NULL) {
        answer(call, operation);
    } else {
        peer_refuse(call->peer, "unavailable", "'%s' failed: %s", call->request.method,
                    operation->failure);
    }
}

static bool on_notification(const Call *call, Follower *follower,
                            const Notification *notification) {
    const Wait *wait = (Wait *)follower;
    if (notification->kind != NOTIFICATION_FLEET || wait->operation->waiting > 0) {
        return true;
    }
    finish(call, wait->operation, wait->answer);
    return false;
}

static void wait_destroy(Follower *follower) {
    operation_release(((Wait *)follower)->operation);
}

void call_await_operation(const Call *call, Operation *operation, OperationAnswer *answer) {
    if (operation->waiting == 0) {
        finish(call, operation, answer);
        operation_release(operation);
        return;
    }
    const Wait wait = {
        {.on_notification = on_notification, .destroy = wait_destroy}, operation, answer};
    peer_follow(call->peer, &wait.follower, sizeof wait);
}

void call_operate(const Call *call, Entry *entry, const Operation *operation, size_t size,
                  OperationAnswer *answer) {
    Operation *copy = memory_copy(operation, size);
    call_copy_requester(call, copy->by);
    if (entry->is_mirror) {
        fleet_submit(call->view->fleet, entry->job->name, copy);
    } else {
        copy->apply(copy, call->controls->planner, entry, clock_now());
    }
    call_await_operation(call, copy, answer);
}

bool call_commit_operation(const Call *call, const Operation *operation) {
    return operation->is_shared || call_commit(call);
}
