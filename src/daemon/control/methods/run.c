/* `run`: starts a job now, and may follow the run to its end. */
#include "base/clock.h"
#include "daemon/control/run_follower.h"

/* The id of the requested run, if it has started; else JSON's null. */
static json_t *started_id(const Planner *planner, const Entry *entry, Instant scheduled) {
    for (size_t i = 0; i < planner_run_count(planner); i++) {
        const Run *run = planner_run_at(planner, i);
        if (run->entry == entry && run->record->trigger == TRIGGER_MANUAL &&
            run->record->scheduled == scheduled) {
            return json_integer(run->record->id);
        }
    }
    return json_null();
}

static void run(const Call *call) {
    const Controls *controls = call->controls;
    Entry *entry = call_find_job_to_operate(call);
    if (entry == NULL) {
        return;
    }
    if (tick_is_stopping(controls->tick)) {
        peer_refuse(call->peer, "refused", "the daemon is stopping");
        return;
    }
    const Now now = clock_now();
    AUTO_FREE char *by = caller_name(&call->caller);
    Instant scheduled;
    Error why;
    if (!planner_run_now(controls->planner, entry, by, now, &scheduled, &why)) {
        peer_refuse(call->peer, "refused", "'%s' was not run: %s", entry->job->name, why.message);
        tick_step(controls->tick); /* stores the skip before the answer leaves */
        return;
    }
    /* The run is claimed now, for its id, and launched after the answer, so no event is missed. */
    tick_decide(controls->tick, now);
    const bool wait = request_flag(&call->request, "wait");
    AUTO_JSON *id = started_id(controls->planner, entry, scheduled);
    if (json_is_null(id) && !wait && !call_commit(call)) {
        return;
    }
    peer_answer(call->peer, json_pack("{so sO sb}", "job", json_text(call->request.job), "run", id,
                                      "following", wait));
    if (wait) {
        const RunFollower follower = run_follower(scheduled, TRIGGER_MANUAL, true);
        peer_follow(call->peer, &follower.follower, sizeof follower);
    }
    tick_step(controls->tick);
}

const Method METHOD_RUN = {"run", run, .parameters = {REQUIRED_JOB, OPTIONAL_FLAG("wait")}};
