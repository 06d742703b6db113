#include "daemon/control/work_items.h"

#include <errno.h>
#include <string.h>

/* An errand outlasts its client, so one user could otherwise fill the queue. */
enum { MOST_PER_OTHER_USER = 16, PATIENCE_MSEC = 1000 };

struct Errands {
    Worker *worker;
    int trouble; /* the errno, if there is no worker */
    TAILQ_HEAD(, CallErrand) under_way;
};

typedef struct Waiting {
    Follower follower;
    CallErrand *errand;
} Waiting;

Errands *errands_new(Loop *loop) {
    Errands *errands = NEW(Errands);
    errands->worker = worker_new(loop, "errands");
    errands->trouble = errno;
    TAILQ_INIT(&errands->under_way);
    return errands;
}

void errands_free(Errands *errands) {
    if (worker_free(errands->worker, PATIENCE_MSEC)) {
        free(errands);
    }
}

static void stop_waiting(Follower *follower) {
    ((Waiting *)follower)->errand->call = NULL;
}

static void on_done(Errand *done, UNUSED bool abandoned) {
    CallErrand *errand = (CallErrand *)done;
    const Call *call = errand->call;
    TAILQ_REMOVE(&errand->errands->under_way, errand, in_errands);
    if (call != NULL) {
        peer_unfollow(call->peer);
    }
    errand->finish(call, errand);
}

static bool has_room(const Errands *errands, const Caller *caller) {
    size_t theirs = 0;
    const CallErrand *errand;
    TAILQ_FOREACH (errand, &errands->under_way, in_errands) {
        theirs += errand->uid == caller->uid;
    }
    return caller->trusted || theirs < MOST_PER_OTHER_USER;
}

void call_send_errand(const Call *call, CallErrand *errand) {
    Errands *errands = call->errands;
    if (errands->worker == NULL || !has_room(errands, &call->caller)) {
        peer_refuse(call->peer, "unavailable", "cannot take the request now: %s",
                    errands->worker == NULL ? strerror(errands->trouble)
                                            : "too many of yours are under way");
        errand->finish(NULL, errand);
        return;
    }
    errand->errand.done = on_done;
    errand->errands = errands;
    errand->call = call;
    errand->uid = call->caller.uid;
    TAILQ_INSERT_TAIL(&errands->under_way, errand, in_errands);
    const Waiting waiting = {{.destroy = stop_waiting}, errand};
    peer_follow(call->peer, &waiting.follower, sizeof waiting);
    worker_send(errands->worker, &errand->errand);
}
