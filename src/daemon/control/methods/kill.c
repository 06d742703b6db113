/* `kill`: stops a job's runs, and drops those that wait. */
#include "base/clock.h"
#include "base/text.h"
#include "daemon/control/methods/at.h"
#include "jobs/model/job.h"

static void kill_job(const Call *call) {
    Entry *entry = call_find_job_to_operate(call);
    if (entry == NULL) {
        return;
    }
    AUTO_FREE char *who = caller_name(&call->caller);
    AUTO_FREE char *reason = text_format("stopped on request of %s", who);
    const size_t cancelled = planner_kill(call->controls->planner, entry, reason, clock_now());
    const bool withdraws = job_runs_once(entry->job);
    if (entry->running == 0 && cancelled == 0 && !withdraws) {
        peer_refuse(call->peer, "refused", "'%s' is not running", entry->job->name);
        return;
    }
    json_t *answer = json_pack("{so si si}", "job", json_text(entry->job->name), "killed",
                               (int)entry->running, "cancelled", (int)cancelled);
    if (withdraws) {
        json_object_set_new(answer, "withdrawn", json_true());
        at_withdraw(call, entry, answer);
    } else if (cancelled > 0 && !call_commit(call)) {
        json_decref(answer);
    } else {
        peer_answer(call->peer, answer);
        tick_step(call->controls->tick);
    }
}

const Method METHOD_KILL = {"kill", kill_job, .parameters = {REQUIRED_JOB}};
