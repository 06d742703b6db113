/* `run`: starts a job now, and may follow the run to its end. */
#include "base/clock.h"
#include "daemon/control/operation.h"
#include "daemon/control/run_follower.h"

typedef struct RunNow {
    Operation operation;
    bool is_queued;
    Error why;
} RunNow;

static void apply(Operation *operation, Planner *planner, Entry *entry, Now now) {
    RunNow *run = (RunNow *)operation;
    run->is_queued =
        planner_run_now(planner, entry, operation->by, now, &operation->scheduled, &run->why);
}

/* A run of this host's own job is claimed now, for its id, and launched after the answer, so no
 * event is missed. Returns 0 if it has to wait. */
static int64_t start(const Call *call, Instant scheduled) {
    tick_decide(call->controls->tick, clock_now());
    const Entry *entry = planner_find(call->view->planner, call->request.job);
    for (const Run *run = NULL; entry != NULL && (run = entry_next_run(entry, run)) != NULL;) {
        if (run->record->trigger == TRIGGER_MANUAL && run->record->scheduled == scheduled) {
            return run->record->id;
        }
    }
    return 0;
}

static void answer(const Call *call, const Operation *operation) {
    const RunNow *run = (const RunNow *)operation;
    if (!run->is_queued) {
        peer_refuse(call->peer, "refused", "'%s' was not run: %s", call->request.job,
                    run->why.message);
        tick_step(call->controls->tick); /* stores the skip before the answer leaves */
        return;
    }
    const bool wait = request_flag(&call->request, "wait");
    const int64_t id =
        operation->is_shared ? operation->started : start(call, operation->scheduled);
    if (id == 0 && !wait && !call_commit_operation(call, operation)) {
        return;
    }
    peer_answer(call->peer, json_pack("{so so sb}", "job", json_text(call->request.job), "run",
                                      id != 0 ? json_integer(id) : json_null(), "following", wait));
    if (wait) {
        const RunFollower follower = run_follower(operation->scheduled, TRIGGER_MANUAL, true);
        peer_follow(call->peer, &follower.follower, sizeof follower);
    }
    tick_step(call->controls->tick);
}

static void run(const Call *call) {
    Entry *entry = call_find_job_to_operate(call);
    if (entry == NULL) {
        return;
    }
    if (tick_is_stopping(call->controls->tick)) {
        peer_refuse(call->peer, "refused", "the daemon is stopping");
        return;
    }
    RunNow request = {.operation.apply = apply};
    call_operate(call, entry, &request.operation, sizeof request, answer);
}

const Method METHOD_RUN = {"run", run, .parameters = {REQUIRED_JOB, OPTIONAL_FLAG("wait")},
                           .web = WEB_CONSOLE};
