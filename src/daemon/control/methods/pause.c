/* `pause`, `resume`, `mute` and `unmute`, of one job or of all that match a glob. */
#include <stdio.h>
#include <string.h>

#include "base/clock.h"
#include "base/text.h"
#include "calendar/time/timestamp.h"
#include "daemon/control/operation.h"
#include "protocol/forms.h"

#define LONGEST_MUTE (366 * USEC_PER_DAY)

enum { LONGEST_REASON = 256 };

#define OPTIONAL_REASON \
    { "reason", PARAMETER_TEXT, LONGEST_REASON, false }

typedef struct Change {
    Operation operation;
    bool is_mute;
    bool is_on;
    bool is_trusted;
    bool has_own_jobs; /* some of those that it has changed are not shared */
    Instant until;     /* or INSTANT_NONE */
    bool has_reason;
    char reason[LONGEST_REASON + 1];
    json_int_t matched;
    json_int_t changed;
    json_t *names; /* for a glob, of the first that changed; else NULL */
} Change;

typedef struct Search {
    Task task;
    Change *change; /* NULL once it waits for the fleet */
    size_t slot;
} Search;

/* Only a job's owner has channels of their own. They cannot replace the administrator's mute. */
static bool may_change(const Call *call, const Change *change, const Entry *entry) {
    const Mute *mute = entry_mute(entry);
    if (!change->is_mute || call->caller.trusted) {
        return caller_operates(&call->caller, entry->job);
    }
    return job_origin(entry->job)->owner == call->caller.uid &&
           (mute->only_owners != 0 || !mute_is_active(mute, clock_now().wall));
}

static const char *reason_of(const Change *change) {
    return change->has_reason ? change->reason : NULL;
}

static const char *pause_reason_of(const Entry *entry) {
    return entry->state.paused ? job_state_stats(&entry->state)->pause.reason : NULL;
}

static bool would_change(const Change *change, const Entry *entry, Instant now) {
    if (change->is_mute) {
        return change->is_on || mute_is_active(entry_mute(entry), now);
    }
    return change->is_on != entry->state.paused || change->until != entry_paused_until(entry) ||
           (change->has_reason && !text_equal(change->reason, pause_reason_of(entry)));
}

static void apply(Operation *operation, Planner *planner, Entry *entry, Now now) {
    const Change *change = (Change *)operation;
    if (!would_change(change, entry, now.wall)) {
        return;
    }
    if (change->is_mute) {
        Mute mute = *entry_mute(entry);
        mute.until = now.wall;
        planner_mute(planner, entry,
                     change->is_on ? (Mute){now.wall,
                                            change->until,
                                            !change->is_trusted,
                                            {change->operation.by, reason_of(change)}}
                                   : mute);
    } else {
        const bool is_endless = change->is_on && change->until == INSTANT_NONE;
        planner_pause_until(planner, entry, is_endless ? INSTANT_NEVER : change->until,
                            (Attribution){change->operation.by, change->has_reason
                                                                    ? change->reason
                                                                    : pause_reason_of(entry)},
                            now);
    }
}

/* Every host logs the change of a shared job, once etcd has it. */
static void change_job(const Call *call, Change *change, Entry *entry) {
    static const NotificationKind KINDS[2][2] = {
        {NOTIFICATION_JOB_RESUMED, NOTIFICATION_JOB_PAUSED},
        {NOTIFICATION_JOB_UNMUTED, NOTIFICATION_JOB_MUTED}};
    const Now now = clock_now();
    const bool changes = would_change(change, entry, now.wall);
    change->matched++;
    if (changes && change->changed++ < MOST_REPORTED && change->names != NULL) {
        json_array_append_new(change->names, json_text(entry->job->name));
    }
    if (entry->is_mirror) {
        fleet_submit(call->view->fleet, entry->job->name, &change->operation);
    } else if (changes) {
        change->has_own_jobs = true;
        bus_publish_pause_or_mute(call->controls->bus,
                                  (Notification){.kind = KINDS[change->is_mute][change->is_on],
                                                 .job = entry->job,
                                                 .user = call->caller.user},
                                  change->operation.by, change->until, reason_of(change),
                                  call->view->zone);
        apply(&change->operation, call->controls->planner, entry, now);
    }
}

static void answer(const Call *call, const Operation *operation) {
    const Change *change = (const Change *)operation;
    if ((change->has_own_jobs || !operation->is_shared) && !call_commit(call)) {
        return;
    }
    json_t *result = json_object();
    if (change->names != NULL) {
        json_object_set_new(result, "matched", json_integer(change->matched));
        json_object_set_new(result, "count", json_integer(change->changed));
        json_object_set(result, "jobs", change->names);
    }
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
    peer_answer(call->peer, result);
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

static bool search_step(const Call *call, Task *task) {
    Search *search = (Search *)task;
    Change *change = search->change;
    if (search->slot < planner_slot_count(call->view->planner)) {
        Entry *entry = planner_entry_at(call->view->planner, search->slot++);
        if (entry != NULL && may_change(call, change, entry) &&
            glob_matches(call->request.job, entry->job->name)) {
            change_job(call, change, entry);
        }
        return true;
    }
    if (change->matched > 0) {
        search->change = NULL;
        call_await_operation(call, &change->operation, answer);
    } else if (call->caller.trusted) {
        peer_refuse(call->peer, "unknown-job", "no job matches '%s'", call->request.job);
    } else {
        deny(call, change);
    }
    return false;
}

static void change_destroy(Operation *operation) {
    json_decref(((Change *)operation)->names);
}

static void search_destroy(Task *task) {
    operation_release((Operation *)((Search *)task)->change);
}

static void change_one(const Call *call, const Change *change, const Job *job) {
    /* An untrusted caller gets the same refusal whether or not the job exists. */
    if (!call->caller.trusted && (job == NULL || !caller_operates(&call->caller, job))) {
        deny(call, change);
        return;
    }
    Entry *entry = call_find_job(call);
    if (entry != NULL && !may_change(call, change, entry)) {
        deny(call, change);
    } else if (entry != NULL) {
        Change *copy = memory_copy(change, sizeof *change);
        change_job(call, copy, entry);
        call_await_operation(call, &copy->operation, answer);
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
                is_too_far ? "is more than a year away" : "is in the past");
    return false;
}

static void handle_change(const Call *call, Change change) {
    const char *reason = request_text(&call->request, "reason");
    change.operation = (Operation){.apply = apply, .destroy = change_destroy};
    change.is_trusted = call->caller.trusted;
    change.has_reason = reason != NULL;
    snprintf(change.reason, sizeof change.reason, "%s", reason != NULL ? reason : "");
    call_copy_requester(call, change.operation.by);
    change.until = request_instant(&call->request, "until", INSTANT_NONE);
    if (!check_until(call, &change)) {
        return;
    }
    /* A glob that is also the name of a job that the caller may see means only that job. The
     * console names one job at a time. */
    const Job *job = catalog_find(call->view->catalog, call->request.job);
    if (is_glob(call->request.job) && !call->caller.is_console &&
        (job == NULL || !caller_sees_job(&call->caller, job) || text_equal(job->name, "*"))) {
        change.names = json_array();
        const Search search = {
            {search_step, search_destroy, sizeof change}, memory_copy(&change, sizeof change), 0};
        peer_start_task(call->peer, &search.task, sizeof search);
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
    "pause", pause_jobs, .parameters = {REQUIRED_JOB, OPTIONAL_INSTANT("until"), OPTIONAL_REASON},
    .web = WEB_CONSOLE};
const Method METHOD_RESUME = {"resume", resume_jobs, .parameters = {REQUIRED_JOB},
                              .web = WEB_CONSOLE};
const Method METHOD_MUTE = {
    "mute", mute_jobs,
    .parameters = {REQUIRED_JOB, {"until", PARAMETER_INSTANT, 0, true}, OPTIONAL_REASON},
    .web = WEB_CONSOLE};
const Method METHOD_UNMUTE = {"unmute", unmute_jobs, .parameters = {REQUIRED_JOB},
                              .web = WEB_CONSOLE};
