/* `pause` and `resume`. */
#include "control/call.h"
#include "host/clock.h"

static void set_paused(const Call *call, bool paused) {
    Entry *entry = call_find_job_to_operate(call);
    if (entry == NULL) {
        return;
    }
    const bool changed = paused != entry->marks.paused;
    if (changed) {
        planner_pause(call->controls->planner, entry, paused, clock_now());
        store_commit(call->overview->store);
        AUTO_FREE char *who = caller_name(&call->caller);
        news_printf(call->controls->news,
                    (News){.kind = paused ? NEWS_JOB_PAUSED : NEWS_JOB_RESUMED, .job = entry->job},
                    "by %s", who);
    }
    peer_answer(call->peer, json_pack("{so sb sb}", "job", json_text(entry->job->name), "paused",
                                      paused, "changed", changed));
}

static void pause_job(const Call *call) {
    set_paused(call, true);
}

static void resume_job(const Call *call) {
    set_paused(call, false);
}

const Method METHOD_PAUSE = {"pause", pause_job, .parameters = {REQUIRED_JOB}};
const Method METHOD_RESUME = {"resume", resume_job, .parameters = {REQUIRED_JOB}};
