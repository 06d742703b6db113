#include "daemon/control/call.h"

#include <stdio.h>
#include <string.h>

#include "base/clock.h"
#include "base/text.h"
#include "jobs/formats/user_keys.h"
#include "protocol/forms.h"

#define MOST_BACKLOG (4 * MIB)

enum { MOST_SUGGESTED = 5 };

/* It holds copies of names, since jobs come and go between slices. */
typedef struct Search {
    Task task;
    size_t slot;
    size_t distance;
    char best[LONGEST_NAME + 1];
    size_t containing; /* how many names contain the text, or match it as a pattern */
    Buffer first_containing;
} Search;

Entry *call_entry_at(const Call *call, size_t slot) {
    Entry *entry = planner_entry_at(call->view->planner, slot);
    const bool seen = entry != NULL && caller_sees_job(&call->caller, entry->job) &&
                      glob_matches(call->request.glob, entry->job->name);
    return seen ? entry : NULL;
}

const Entry *call_entry_named(const Call *call, const char *name) {
    const Entry *entry = planner_find(call->view->planner, name);
    return entry != NULL && caller_sees_job(&call->caller, entry->job) ? entry : NULL;
}

bool call_sees_run(const Call *call, const Record *record) {
    return caller_sees_run(&call->caller, call->view->catalog, record);
}

static bool has_history(const Call *call, const char *name) {
    const char *user = call->caller.user;
    const bool is_theirs =
        user != NULL && text_starts_with(name, user) && name[strlen(user)] == '/';
    return (call->caller.trusted || is_theirs) && store_tally(call->view->store, name).entries > 0;
}

static void refuse_with_suggestions(const Call *call, const Search *search) {
    AUTO_BUFFER hint = {0};
    if (search->containing > MOST_SUGGESTED) {
        buffer_printf(&hint, "; did you mean %s, or one of %zu more like them?",
                      search->first_containing.data, search->containing - MOST_SUGGESTED);
    } else if (search->containing > 0) {
        buffer_printf(&hint, "; did you mean %s%s?", search->containing > 1 ? "one of " : "",
                      search->first_containing.data);
    } else if (search->best[0] != '\0') {
        buffer_printf(&hint, "; did you mean '%s'?", search->best);
    }
    if (has_history(call, call->request.job)) {
        buffer_set_length(&hint, 0);
        buffer_add(&hint, " any more; 'polycron history' and 'polycron logs' still show its runs");
    }
    peer_refuse(call->peer, "unknown-job", "no job is named '%s'%s", call->request.job,
                buffer_text(&hint));
}

static void search_destroy(Task *task) {
    buffer_free(&((Search *)task)->first_containing);
}

static bool search_step(const Call *call, Task *task) {
    Search *search = (Search *)task;
    const char *wanted = call->request.job;
    const bool found = search->best[0] != '\0';
    if (search->slot >= planner_slot_count(call->view->planner)) {
        refuse_with_suggestions(call, search);
        return false;
    }
    const Entry *entry = call_entry_at(call, search->slot++);
    if (entry != NULL &&
        (strcasestr(entry->job->name, wanted) != NULL || glob_matches(wanted, entry->job->name)) &&
        search->containing++ < MOST_SUGGESTED) {
        buffer_printf(&search->first_containing, "%s'%s'", search->containing > 1 ? ", " : "",
                      entry->job->name);
    }
    if (entry != NULL && text_size(entry->job->name) <= sizeof search->best) {
        Nearest nearest = {
            .word = wanted, .best = found ? search->best : NULL, .distance = search->distance};
        nearest_offer(&nearest, entry->job->name);
        if (nearest.best == entry->job->name) {
            memcpy(search->best, nearest.best, text_size(nearest.best));
            search->distance = nearest.distance;
        }
    }
    return true;
}

void call_prefer_own_job(Call *call) {
    const Catalog *catalog = call->view->catalog;
    if (call->request.job == NULL || call->caller.trusted || call->caller.user == NULL) {
        return;
    }
    const Job *named = catalog_find(catalog, call->request.job);
    AUTO_FREE char *own = user_keys_own_name(call->caller.user, call->request.job);
    if ((named == NULL || !caller_sees_job(&call->caller, named)) &&
        (catalog_find(catalog, own) != NULL || has_history(call, own))) {
        json_object_set_new(json_object_get(call->request.document, "params"), "job",
                            json_text(own));
        call->request.job = request_text(&call->request, "job");
    }
}

Entry *call_find_job(const Call *call) {
    const Job *job = catalog_find(call->view->catalog, call->request.job);
    if (job != NULL && caller_sees_job(&call->caller, job)) {
        job_sync_hurry(call->controls->job_sync, job, clock_now());
        return job->entry;
    }
    const Search search = {.task = {search_step, search_destroy, 0}};
    peer_start_task(call->peer, &search.task, sizeof search);
    return NULL;
}

void call_copy_requester(const Call *call, char by[REQUESTER_SIZE]) {
    AUTO_FREE char *name = caller_name(&call->caller);
    snprintf(by, REQUESTER_SIZE, "%s", name);
}

void call_deny(const Call *call) {
    peer_refuse(call->peer, "denied", "permission denied: only root%s may %s",
                call->request.job != NULL ? ", the daemon's user and a job's operators"
                                          : " and the daemon's user",
                call->request.method);
}

/* An untrusted caller gets the same refusal whether or not the job exists. */
Entry *call_find_job_to_operate(const Call *call) {
    const Job *job = catalog_find(call->view->catalog, call->request.job);
    if (!call->caller.trusted && (job == NULL || !caller_operates(&call->caller, job))) {
        call_deny(call);
        return NULL;
    }
    return call_find_job(call);
}

bool call_can_read_store(const Call *call) {
    Store *store = call->view->store;
    if (!store_is_readable(store)) {
        peer_refuse(call->peer, "unavailable", "the history cannot be read: %s",
                    store_error(store));
        return false;
    }
    return true;
}

bool call_find_past(const Call *call) {
    const char *name = call->request.job;
    return call_can_read_store(call) &&
           (name == NULL || has_history(call, name) || call_find_job(call) != NULL);
}

bool call_commit(const Call *call) {
    tick_step(call->controls->tick);
    const char *error = store_error(call->view->store);
    if (error != NULL) {
        peer_refuse(call->peer, "not-saved",
                    "'%s' has taken effect, but a restart of the daemon would undo it, because the "
                    "state cannot be saved: %s",
                    call->request.method, error);
    }
    return error == NULL;
}

void call_send_event(const Call *call, const char *type, Instant time, json_t *fields) {
    json_t *event =
        json_pack("{ss so}", "type", type, "time", instant_json(time, call->view->zone));
    json_object_update(event, fields);
    json_decref(fields);
    peer_send_event(call->peer, event);
}

bool call_is_behind(const Call *call) {
    return peer_backlog(call->peer) > MOST_BACKLOG;
}
