/* `changes`: walks the changes of jobs from the newest down. `edited`: says who made one. */
#include "daemon/control/methods/changes.h"

#include <limits.h>
#include <string.h>

#include "base/clock.h"
#include "daemon/store/change_rows.h"
#include "jobs/formats/user_keys.h"
#include "jobs/model/definition.h"
#include "protocol/forms.h"

enum { DEFAULT_COUNT = 20, MOST_CHANGES = 10000 };

/* Of a removed job, it is those who could see it when it was removed. Like a run, a change from
 * when the job had another user is not shown. */
static bool sees_change(const Call *call, const Change *change) {
    if (call->caller.trusted) {
        return true;
    }
    const Job *job = catalog_find(call->view->catalog, change->job);
    CLEANUP(change_free) Change latest = {0};
    if (job != NULL && job_is_usable(job)) {
        latest.access = job_access(job);
    } else if ((job != NULL && !caller_sees_job(&call->caller, job)) ||
               !store_previous_change(call->view->store, change->job, &latest)) {
        return false;
    }
    return !change->is_private && job_access_same_user(&change->access, &latest.access) &&
           caller_has_access(&call->caller, &latest.access);
}

static json_t *value_json(const char *key, const char *old, const char *new) {
    const size_t length = strcspn(key, " ");
    return json_pack("{so so so so}", "key", json_bytes(key, length), "name",
                     json_text(key[length] != '\0' ? key + length + 1 : NULL), "old",
                     json_text(old), "new", json_text(new));
}

static json_t *values_json(const Change *change) {
    json_t *values = json_array();
    DefinitionField old;
    DefinitionField new;
    for (size_t offset = 0; definition_next(&change->after, &offset, &new);) {
        const bool had_it = definition_find(&change->before, new.key, &old);
        json_array_append_new(values, value_json(new.key, had_it ? old.value : NULL, new.value));
    }
    for (size_t offset = 0; definition_next(&change->before, &offset, &old);) {
        if (!definition_find(&change->after, old.key, &new)) {
            json_array_append_new(values, value_json(old.key, old.value, NULL));
        }
    }
    return values;
}

static json_t *change_json(const Change *change, const Zone *zone) {
    static const char *const KINDS[] = {
        [CHANGE_ADDED] = "added", [CHANGE_CHANGED] = "changed", [CHANGE_REMOVED] = "removed"};
    return json_pack("{so so ss sb so so}", "job", json_text(change->job), "time",
                     instant_json(change->time, zone), "kind", KINDS[change->kind], "while_down",
                     change->while_down, "by", json_text(change->by), "values",
                     values_json(change));
}

json_t *change_since_success_json(const Call *call, const Entry *entry) {
    if (!health_is_bad(entry_health(entry))) {
        return json_null();
    }
    change_log_sweep_job(job_sync_change_log(call->controls->job_sync), entry->job);
    /* A run that was going on during a change still had the old version. */
    const RunStats *stats = job_state_stats(&entry->state);
    const Instant began = stats->last_success != INSTANT_NONE
                              ? stats->last_success - stats->durations[0] * USEC_PER_MSEC
                              : INSTANT_NONE;
    CLEANUP(change_free) Change change = {0};
    return store_previous_change(call->view->store, entry->job->name, &change) &&
                   change.time > began && sees_change(call, &change)
               ? change_json(&change, call->view->zone)
               : json_null();
}

typedef struct Walk {
    Task task;
    char *job; /* or NULL for all */
    bool has_begun;
    Change change;
    Instant since;
    int64_t wanted;
    int64_t written;
} Walk;

static void walk_destroy(Task *task) {
    free(((Walk *)task)->job);
    change_free(&((Walk *)task)->change);
}

static bool walk_step(const Call *call, Task *task) {
    Walk *walk = (Walk *)task;
    Buffer *out = peer_text(call->peer);
    /* Only a whole sweep finds all that was removed. */
    if (!walk->has_begun &&
        (walk->job == NULL || catalog_find(call->view->catalog, walk->job) == NULL) &&
        change_log_sweep_step(job_sync_change_log(call->controls->job_sync))) {
        return true;
    }
    buffer_add(out, walk->has_begun ? "" : "{\"result\":{\"changes\":[");
    walk->has_begun = true;
    if (walk->written == walk->wanted ||
        !store_previous_change(call->view->store, walk->job, &walk->change)) {
        buffer_add(out, "]}}\n");
        return false;
    }
    if (walk->change.time >= walk->since && sees_change(call, &walk->change)) {
        AUTO_JSON *change = change_json(&walk->change, call->view->zone);
        buffer_add(out, walk->written++ > 0 ? "," : "");
        json_append(out, change);
    }
    return true;
}

/* Whether the caller may see a job with that name, or one that was removed. */
static bool is_known(const Call *call, const char *name) {
    const Job *job = catalog_find(call->view->catalog, name);
    CLEANUP(change_free) Change latest = {0};
    if (job == NULL) {
        return store_previous_change(call->view->store, name, &latest) &&
               sees_change(call, &latest);
    }
    if (!job_is_changing(job)) {
        change_log_sweep_job(job_sync_change_log(call->controls->job_sync), job);
    }
    return caller_sees_job(&call->caller, job);
}

/* NULL if the caller has been told that there is none. */
static char *find_name(const Call *call) {
    const char *name = call->request.job;
    if (is_known(call, name)) {
        return text_copy(name);
    }
    AUTO_FREE char *own =
        call->caller.user != NULL ? user_keys_own_name(call->caller.user, name) : NULL;
    if (own != NULL && is_known(call, own)) {
        return text_copy(own);
    }
    return call_find_job(call) != NULL ? text_copy(name) : NULL;
}

static void changes(const Call *call) {
    const int64_t wanted = request_number(&call->request, "n");
    Walk walk = {.task = {walk_step, walk_destroy, 0},
                 .wanted = wanted > 0 ? wanted : DEFAULT_COUNT,
                 .since = request_instant(&call->request, "since", INSTANT_NONE)};
    if (call_can_read_store(call) &&
        (call->request.job == NULL || (walk.job = find_name(call)) != NULL)) {
        peer_start_task(call->peer, &walk.task, sizeof walk);
    }
}

const Method METHOD_CHANGES = {"changes", changes,
                               .parameters = {OPTIONAL_JOB,
                                              OPTIONAL_INSTANT("since"),
                                              {"n", PARAMETER_NUMBER, MOST_CHANGES, false}},
                               .web = WEB_CONSOLE};

static void edited(const Call *call) {
    uint64_t source;
    if (!text_to_number(request_text(&call->request, "version"), 10, UINT64_MAX, &source) ||
        source == 0) {
        peer_refuse(call->peer, "bad-request",
                    "'version' must be a string of digits, for a number above 0");
        return;
    }
    AUTO_FREE char *by = caller_name(&call->caller);
    job_sync_read_edit(
        call->controls->job_sync,
        &(FileEdit){.name = basename(request_text(&call->request, "file")),
                    .source = source,
                    .began = request_instant(&call->request, "since", clock_now().wall),
                    .by = by});
    peer_answer(call->peer, json_object());
}

const Method METHOD_EDITED = {"edited", edited,
                              .parameters = {{"file", PARAMETER_TEXT, PATH_MAX, true},
                                             {"version", PARAMETER_TEXT, LONGEST_NAME, true},
                                             OPTIONAL_INSTANT("since")},
                              .only_trusted = true};
