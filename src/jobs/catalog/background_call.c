#include "jobs/catalog/background_call.h"

#include "base/memory.h"
#include "base/thread.h"

typedef enum CallState { CALL_AWAITED, CALL_LEFT_RUNNING, CALL_ABANDONED, CALL_DONE } CallState;

struct BackgroundCall {
    BackgroundWork work;
    pthread_mutex_t mutex;
    CallState state;
};

/* Returns the state that it had. A call that is done stays so. */
static CallState change_state(BackgroundCall *call, CallState state) {
    pthread_mutex_lock(&call->mutex);
    const CallState before = call->state;
    call->state = before == CALL_DONE ? before : state;
    if (before == CALL_LEFT_RUNNING && state == CALL_DONE) {
        call->work.on_done(call->work.context);
    }
    pthread_mutex_unlock(&call->mutex);
    return before;
}

static void discard(BackgroundCall *call) {
    call->work.discard(call->work.data);
    free(call);
}

static void *run_call(void *context) {
    BackgroundCall *call = context;
    call->work.run(call->work.data);
    if (change_state(call, CALL_DONE) == CALL_ABANDONED) {
        discard(call);
    }
    return NULL;
}

BackgroundCall *background_call_start(const BackgroundWork *work, Usec patience) {
    BackgroundCall *call = NEW(BackgroundCall);
    *call = (BackgroundCall){.work = *work, .mutex = PTHREAD_MUTEX_INITIALIZER};
    pthread_t thread;
    if (!thread_start(&thread, run_call, call)) {
        work->run(work->data);
        call->state = CALL_DONE;
    } else if (!thread_join_within(thread, (int)(patience / USEC_PER_MSEC))) {
        pthread_detach(thread);
    }
    change_state(call, CALL_LEFT_RUNNING);
    return call;
}

bool background_call_collect(BackgroundCall *call) {
    const bool done = change_state(call, CALL_LEFT_RUNNING) == CALL_DONE;
    if (done) {
        free(call);
    }
    return done;
}

void background_call_abandon(BackgroundCall *call) {
    if (change_state(call, CALL_ABANDONED) == CALL_DONE) {
        discard(call);
    }
}
