/* `kill`: stops a job's runs, and drops those that wait. */
#include "base/text.h"
#include "daemon/control/methods/at.h"
#include "daemon/control/operation.h"

typedef struct Kill {
    Operation operation;
    size_t killed;
    size_t cancelled;
} Kill;

static void apply(Operation *operation, Planner *planner, Entry *entry, Now now) {
    Kill *kill = (Kill *)operation;
    AUTO_FREE char *reason = text_format("stopped at the request of %s", operation->by);
    kill->cancelled = planner_kill(planner, entry, reason, now);
    kill->killed = entry->running;
}

static void answer(const Call *call, const Operation *operation) {
    const Kill *kill = (const Kill *)operation;
    Entry *entry = operation->is_shared ? NULL : call_find_job(call);
    const bool withdraws = entry != NULL && job_runs_once(entry->job);
    if (kill->killed == 0 && kill->cancelled == 0 && !withdraws) {
        peer_refuse(call->peer, "refused", "'%s' is not running", call->request.job);
        return;
    }
    json_t *result = json_pack("{so si si}", "job", json_text(call->request.job), "killed",
                               (int)kill->killed, "cancelled", (int)kill->cancelled);
    if (withdraws) {
        json_object_set_new(result, "withdrawn", json_true());
        at_withdraw(call, entry, result);
    } else if (kill->cancelled > 0 && !call_commit_operation(call, operation)) {
        json_decref(result);
    } else {
        peer_answer(call->peer, result);
        tick_step(call->controls->tick);
    }
}

static void kill_job(const Call *call) {
    Entry *entry = call_find_job_to_operate(call);
    if (entry != NULL) {
        Kill kill = {.operation.apply = apply};
        call_operate(call, entry, &kill.operation, sizeof kill, answer);
    }
}

const Method METHOD_KILL = {"kill", kill_job, .parameters = {REQUIRED_JOB}, .web = WEB_CONSOLE};
