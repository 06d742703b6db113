/* `reload`: has the files read again, and then says what has changed and what is broken. */
#include "daemon/control/call.h"

typedef struct RangeSummary {
    Task task;
    json_t *report;
    size_t slot;
} RangeSummary;

static bool range_summary_on(const Call *call, Task *task) {
    RangeSummary *range_summary = (RangeSummary *)task;
    const DaemonView *overview = call->overview;
    json_t *broken = json_object_get(range_summary->report, "broken");
    if (range_summary->slot < planner_slot_count(overview->planner)) {
        const Entry *entry = planner_entry_at(overview->planner, range_summary->slot++);
        if (entry == NULL || job_error(entry->job) == NULL) {
            return true;
        }
        if (json_array_size(broken) < MOST_REPORTED) {
            json_array_append_new(broken, json_text(entry->job->name));
            return true;
        }
        json_object_set_new(range_summary->report, "truncated", json_true());
    }
    json_object_set_new(range_summary->report, "problems",
                        reload_report_problems(call->controls->report, overview->catalog));
    json_object_set_new(range_summary->report, "jobs",
                        json_integer((json_int_t)catalog_count(overview->catalog)));
    peer_answer(call->peer, json_incref(range_summary->report));
    return false;
}

static void range_summary_destroy(Task *task) {
    json_decref(((RangeSummary *)task)->report);
}

static bool hear(const Call *call, UNUSED Follower *follower, const Notification *notification) {
    if (notification->kind != NOTIFICATION_RELOADED) {
        return true;
    }
    const RangeSummary range_summary = {.task = {range_summary_on, range_summary_destroy, 0},
                                        .report = reload_report_take(call->controls->report)};
    json_object_set_new(range_summary.report, "broken", json_array());
    peer_start_task(call->peer, &range_summary.task, sizeof range_summary);
    return false;
}

static void reload(const Call *call) {
    peer_follow(call->peer, &(Follower){.hear = hear}, sizeof(Follower));
    call->controls->reload(call->controls->context);
}

const Method METHOD_RELOAD = {"reload", reload, .only_trusted = true};
