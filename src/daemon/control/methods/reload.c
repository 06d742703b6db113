/* `reload`: has the files read again, and then says what has changed and what is broken. */
#include "daemon/control/call.h"
#include "protocol/forms.h"

typedef struct BrokenJobScan {
    Task task;
    json_t *report;
    size_t slot;
} BrokenJobScan;

static json_t *problems_json(const Call *call) {
    json_t *problems = reload_report_problems(call->controls->report, call->view->catalog);
    const Paths *awaited = catalog_awaited(call->view->catalog);
    Error error;
    error_set(&error, "the file is still being read, so it is not in use yet");
    for (size_t i = 0; i < awaited->count && json_array_size(problems) < MOST_REPORTED; i++) {
        const Problem problem =
            problem_at(SEVERITY_WARNING, &(Place){.path = awaited->items[i]}, NULL, &error);
        json_array_append_new(problems, problem_json(&problem));
    }
    return problems;
}

static bool scan_step(const Call *call, Task *task) {
    BrokenJobScan *scan = (BrokenJobScan *)task;
    const DaemonView *view = call->view;
    json_t *broken = json_object_get(scan->report, "broken");
    if (scan->slot < planner_slot_count(view->planner)) {
        const Entry *entry = planner_entry_at(view->planner, scan->slot++);
        if (entry == NULL || job_error(entry->job) == NULL) {
            return true;
        }
        if (json_array_size(broken) < MOST_REPORTED) {
            json_array_append_new(broken, json_text(entry->job->name));
            return true;
        }
        json_object_set_new(scan->report, "truncated", json_true());
    }
    json_object_set_new(scan->report, "problems", problems_json(call));
    json_object_set_new(scan->report, "jobs",
                        json_integer((json_int_t)catalog_count(view->catalog)));
    peer_answer(call->peer, json_incref(scan->report));
    return false;
}

static void scan_destroy(Task *task) {
    json_decref(((BrokenJobScan *)task)->report);
}

static bool on_notification(const Call *call, UNUSED Follower *follower,
                            const Notification *notification) {
    if (notification->kind != NOTIFICATION_RELOADED) {
        return true;
    }
    const BrokenJobScan scan = {.task = {scan_step, scan_destroy, 0},
                                .report = reload_report_take(call->controls->report)};
    json_object_set_new(scan.report, "broken", json_array());
    peer_start_task(call->peer, &scan.task, sizeof scan);
    return false;
}

static void reload(const Call *call) {
    peer_follow(call->peer, &(Follower){.on_notification = on_notification}, sizeof(Follower));
    call->controls->reload(call->controls->context);
}

const Method METHOD_RELOAD = {"reload", reload, .only_trusted = true};
