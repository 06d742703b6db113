/* `pause`, `resume`, `mute` and `unmute`, of one job or of all that match a glob. */
#include <stdio.h>
#include <string.h>

#include "base/clock.h"
#include "base/text.h"
#include "calendar/time/timestamp.h"
#include "daemon/control/call.h"
#include "protocol/forms.h"

#define LONGEST_MUTE (366 * USEC_PER_DAY)

#define OPTIONAL_REASON \
    { "reason", PARAMETER_TEXT, 256, false }

typedef struct Change {
    Task task;
    bool is_mute;
    bool is_on;
    Instant until; /* or INSTANT_NONE */
    char by[REQUESTER_SIZE];
    size_t slot;
    json_int_t matched;
    json_int_t changed;
    json_t *names; /* of the first that changed */
} Change;

/* Only a job's owner has channels of their own. They cannot replace the administrator's mute. */
static bool may_change(const Call *call, const Change *change, const Entry *entry) {
    const Mute *mute = entry_mute(entry);
    if (!change->is_mute || call->caller.trusted) {
        return caller_operates(&call->caller, entry->job);
    }
    return job_origin(entry->job)->owner == call->caller.uid &&
           (mute->only_owners != 0 || !mute_is_active(mute, clock_now().wall));
}

static void publish(const Call *call, const Change *change, const Entry *entry) {
    static const NotificationKind KINDS[2][2] = {
        {NOTIFICATION_JOB_RESUMED, NOTIFICATION_JOB_PAUSED},
        {NOTIFICATION_JOB_UNMUTED, NOTIFICATION_JOB_MUTED}};
    const char *reason = request_text(&call->request, "reason");
    AUTO_BUFFER end = {0};
    if (change->until != INSTANT_NONE) {
        buffer_add(&end, " until ");
        timestamp_format(&end, change->until - change->until % USEC_PER_SEC, call->view->zone);
    }
    bus_printf(call->controls->bus,
               (Notification){.kind = KINDS[change->is_mute][change->is_on],
                              .job = entry->job,
                              .user = call->caller.user},
               "by %s%s%s%s", change->by, buffer_text(&end), reason != NULL ? ": " : "",
               reason != NULL ? reason : "");
}

/* Each returns whether it changed anything. */

static bool apply_pause(const Call *call, const Change *change, Entry *entry) {
    const char *given = request_text(&call->request, "reason");
    const char *earlier = entry->state.paused ? job_state_stats(&entry->state)->pause.reason : NULL;
    const Attribution request = {change->by, given != NULL ? given : earlier};
    if (change->is_on == entry->state.paused && change->until == entry_paused_until(entry) &&
        text_equal(request.reason, earlier)) {
        return false;
    }
    publish(call, change, entry);
    const bool is_endless = change->is_on && change->until == INSTANT_NONE;
    planner_pause_until(call->controls->planner, entry, is_endless ? INSTANT_NEVER : change->until,
                        request, clock_now());
    return true;
}

static bool apply_mute(const Call *call, const Change *change, Entry *entry) {
    const Instant now = clock_now().wall;
    Mute mute = *entry_mute(entry);
    if (change->is_on) {
        mute = (Mute){now,
                      change->until,
                      !call->caller.trusted,
                      {change->by, request_text(&call->request, "reason")}};
    } else if (mute_is_active(&mute, now)) {
        mute.until = now;
    } else {
        return false;
    }
    planner_mute(call->controls->planner, entry, mute);
    publish(call, change, entry);
    return true;
}

static bool apply(const Call *call, const Change *change, Entry *entry) {
    return (change->is_mute ? apply_mute : apply_pause)(call, change, entry);
}

/* Takes the result, and completes it. */
static void commit_and_answer(const Call *call, const Change *change, json_t *result) {
    json_object_set_new(result, "job", json_text(call->request.job));
    json_object_set_new(result, change->is_mute ? "muted" : "paused", json_boolean(change->is_on));
    json_object_set_new(result, "changed", json_boolean(change->changed > 0));
    if (change->until != INSTANT_NONE) {
        json_object_set_new(result, "until", instant_json(change->until, call->view->zone));
    }
    if (change->is_mute && change->is_on) {
        json_object_set_new(result, "channels",
                            json_string(call->caller.trusted ? "all" : "owner"));
    }
    if (call_commit(call)) {
        peer_answer(call->peer, result);
    } else {
        json_decref(result);
    }
}

static void deny(const Call *call, const Change *change) {
    if (change->is_mute) {
        peer_refuse(
            call->peer, "denied",
            "permission denied: you may %s only your own jobs, and not while the administrator has muted them",
            call->request.method);
    } else {
        call_deny(call);
    }
}

static bool glob_step(const Call *call, Task *task) {
    Change *change = (Change *)task;
    if (change->slot < planner_slot_count(call->view->planner)) {
        Entry *entry = planner_entry_at(call->view->planner, change->slot++);
        if (entry != NULL && may_change(call, change, entry) &&
            glob_matches(call->request.job, entry->job->name)) {
            change->matched++;
            if (apply(call, change, entry) && change->changed++ < MOST_REPORTED) {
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
        deny(call, change);
    }
    return false;
}

static void change_destroy(Task *task) {
    json_decref(((Change *)task)->names);
}

static void change_one(const Call *call, Change *change, const Job *job) {
    /* An untrusted caller gets the same refusal whether or not the job exists. */
    if (!call->caller.trusted && (job == NULL || !caller_operates(&call->caller, job))) {
        deny(call, change);
        return;
    }
    Entry *entry = call_find_job(call);
    if (entry != NULL && !may_change(call, change, entry)) {
        deny(call, change);
    } else if (entry != NULL) {
        change->changed = apply(call, change, entry);
        commit_and_answer(call, change, json_object());
    }
}

static bool check_until(const Call *call, const Change *change) {
    const Instant now = clock_now().wall;
    const bool is_too_far = change->is_mute && change->until > now + LONGEST_MUTE;
    if (change->until == INSTANT_NONE || (change->until > now && !is_too_far)) {
        return true;
    }
    AUTO_BUFFER when = {0};
    timestamp_format(&when, change->until - change->until % USEC_PER_SEC, call->view->zone);
    peer_refuse(call->peer, "refused", "nothing was %s: %s %s",
                change->is_mute ? "muted" : "paused", when.data,
                is_too_far ? "is more than a year away" : "has passed");
    return false;
}

static void handle_change(const Call *call, Change change) {
    AUTO_FREE char *by = caller_name(&call->caller);
    snprintf(change.by, sizeof change.by, "%s", by);
    change.until = request_instant(&call->request, "until", INSTANT_NONE);
    if (!check_until(call, &change)) {
        return;
    }
    /* A glob that is also the name of a job that the caller may see means only that job. */
    const Job *job = catalog_find(call->view->catalog, call->request.job);
    if (strpbrk(call->request.job, "*?[") != NULL &&
        (job == NULL || !caller_sees_job(&call->caller, job) || text_equal(job->name, "*"))) {
        change.task = (Task){glob_step, change_destroy, 0};
        change.names = json_array();
        peer_start_task(call->peer, &change.task, sizeof change);
    } else {
        change_one(call, &change, job);
    }
}

static void pause_jobs(const Call *call) {
    handle_change(call, (Change){.is_on = true});
}

static void resume_jobs(const Call *call) {
    handle_change(call, (Change){0});
}

static void mute_jobs(const Call *call) {
    handle_change(call, (Change){.is_mute = true, .is_on = true});
}

static void unmute_jobs(const Call *call) {
    handle_change(call, (Change){.is_mute = true});
}

const Method METHOD_PAUSE = {
    "pause", pause_jobs, .parameters = {REQUIRED_JOB, OPTIONAL_INSTANT("until"), OPTIONAL_REASON}};
const Method METHOD_RESUME = {"resume", resume_jobs, .parameters = {REQUIRED_JOB}};
const Method METHOD_MUTE = {
    "mute", mute_jobs,
    .parameters = {REQUIRED_JOB, {"until", PARAMETER_INSTANT, 0, true}, OPTIONAL_REASON}};
const Method METHOD_UNMUTE = {"unmute", unmute_jobs, .parameters = {REQUIRED_JOB}};
