/* `pause` and `resume`, of one job or of all that match a glob. */
#include <string.h>

#include "base/clock.h"
#include "base/text.h"
#include "calendar/time/timestamp.h"
#include "daemon/control/call.h"
#include "protocol/forms.h"

typedef struct PauseChange {
    Task task;
    bool paused;
    Instant until; /* or INSTANT_NONE */
    size_t slot;
    json_int_t matched;
    json_int_t changed;
    json_t *names; /* of the first that changed */
} PauseChange;

/* Returns whether it changed anything. */
static bool apply_change(const Call *call, const PauseChange *change, Entry *entry) {
    if (change->paused == entry->state.paused && change->until == entry_paused_until(entry)) {
        return false;
    }
    AUTO_FREE char *who = caller_name(&call->caller);
    AUTO_BUFFER end = {0};
    if (change->until != INSTANT_NONE) {
        buffer_add(&end, " until ");
        timestamp_format(&end, change->until - change->until % USEC_PER_SEC, call->view->zone);
    }
    bus_printf(
        call->controls->bus,
        (Notification){.kind = change->paused ? NOTIFICATION_JOB_PAUSED : NOTIFICATION_JOB_RESUMED,
                       .job = entry->job},
        "by %s%s", who, buffer_text(&end));
    if (change->until != INSTANT_NONE) {
        planner_pause_until(call->controls->planner, entry, change->until, clock_now());
    } else {
        planner_pause(call->controls->planner, entry, change->paused, clock_now());
    }
    return true;
}

/* Takes the result, and completes it. */
static void commit_and_answer(const Call *call, const PauseChange *change, json_t *result) {
    json_object_set_new(result, "job", json_text(call->request.job));
    json_object_set_new(result, "paused", json_boolean(change->paused));
    json_object_set_new(result, "changed", json_boolean(change->changed > 0));
    if (change->until != INSTANT_NONE) {
        json_object_set_new(result, "until", instant_json(change->until, call->view->zone));
    }
    peer_answer(call->peer, result);
    tick_step(call->controls->tick);
}

static bool glob_step(const Call *call, Task *task) {
    PauseChange *change = (PauseChange *)task;
    if (change->slot < planner_slot_count(call->view->planner)) {
        Entry *entry = planner_entry_at(call->view->planner, change->slot++);
        if (entry != NULL && caller_operates(&call->caller, entry->job) &&
            glob_matches(call->request.job, entry->job->name)) {
            change->matched++;
            if (apply_change(call, change, entry) && change->changed++ < MOST_REPORTED) {
                json_array_append_new(change->names, json_text(entry->job->name));
            }
        }
        return true;
    }
    if (change->matched > 0) {
        commit_and_answer(call, change,
                          json_pack("{sI sI sO}", "matched", change->matched, "count",
                                    change->changed, "jobs", change->names));
    } else if (call->caller.trusted) {
        peer_refuse(call->peer, "unknown-job", "no job matches '%s'", call->request.job);
    } else {
        call_deny(call);
    }
    return false;
}

static void change_destroy(Task *task) {
    json_decref(((PauseChange *)task)->names);
}

/* A glob that is also the name of a job that the caller may see means only that job. */
static bool is_glob(const Call *call) {
    const Job *job = catalog_find(call->view->catalog, call->request.job);
    return strpbrk(call->request.job, "*?[") != NULL &&
           (job == NULL || !caller_sees_job(&call->caller, job) || text_equal(job->name, "*"));
}

static void handle_change(const Call *call, PauseChange change) {
    if (is_glob(call)) {
        change.task = (Task){glob_step, change_destroy, 0};
        change.names = json_array();
        peer_start_task(call->peer, &change.task, sizeof change);
        return;
    }
    Entry *entry = call_find_job_to_operate(call);
    if (entry != NULL) {
        change.changed = apply_change(call, &change, entry);
        commit_and_answer(call, &change, json_object());
    }
}

static void pause_jobs(const Call *call) {
    const Instant until = request_instant(&call->request, "until", INSTANT_NONE);
    if (until != INSTANT_NONE && until <= clock_now().wall) {
        AUTO_BUFFER when = {0};
        timestamp_format(&when, until - until % USEC_PER_SEC, call->view->zone);
        peer_refuse(call->peer, "refused", "nothing was paused: %s has passed", when.data);
    } else {
        handle_change(call, (PauseChange){.paused = true, .until = until});
    }
}

static void resume_jobs(const Call *call) {
    handle_change(call, (PauseChange){.until = INSTANT_NONE});
}

const Method METHOD_PAUSE = {"pause", pause_jobs,
                             .parameters = {REQUIRED_JOB, OPTIONAL_INSTANT("until")}};
const Method METHOD_RESUME = {"resume", resume_jobs, .parameters = {REQUIRED_JOB}};
