#include "control/methods.h"

#include <fnmatch.h>
#include <string.h>

#include "base/text.h"
#include "engine/heartbeat.h"

static void method_watch(Client *client) {
    client_answer(client, json_pack("{sb}", "following", true));
    client->following = FOLLOWS_ALL;
}

void method_call(Client *client) {
    static void (*const HANDLERS[METHOD_COUNT])(Client * client) = {
        [METHOD_LIST] = method_list,       [METHOD_STATUS] = method_status,
        [METHOD_HISTORY] = method_history, [METHOD_LOGS] = method_logs,
        [METHOD_WATCH] = method_watch,     [METHOD_METRICS] = method_metrics,
        [METHOD_RUN] = method_run,         [METHOD_KILL] = method_kill,
        [METHOD_PAUSE] = method_pause,     [METHOD_RESUME] = method_pause,
        [METHOD_RELOAD] = method_reload};
    const MethodId method = client->request.method;
    if (!client->trusted && !method_only_looks(method)) {
        client_refuse(client, "denied", "permission denied: only root and the daemon's user may %s",
                      method_name(method));
    } else if (method == METHOD_RUN && heartbeat_is_stopping(client->daemon->loop)) {
        client_refuse(client, "refused", "the daemon is stopping");
    } else {
        HANDLERS[method](client);
    }
}

bool glob_matches(const char *glob, const char *name) {
    return glob == NULL || strcmp(glob, name) == 0 || fnmatch(glob, name, 0) == 0;
}

typedef struct Search {
    Task task;
    size_t slot;
    size_t distance;
    char best[JOB_NAME_LIMIT + 1]; /* a copy, since jobs come and go between turns */
} Search;

static bool search_on(Client *client, Task *task) {
    Search *search = (Search *)task;
    const Planner *planner = client->daemon->planner;
    const bool found = search->best[0] != '\0';
    if (search->slot >= planner_slot_count(planner)) {
        client_refuse(client, "unknown-job", "no job is named '%s'%s%s%s", client->request.job,
                      found ? "; did you mean '" : "", search->best, found ? "'?" : "");
        return false;
    }
    const Entry *entry = planner_entry_at(planner, search->slot++);
    if (entry != NULL && client_sees_job(client, entry->job)) {
        Nearest nearest = {client->request.job, found ? search->best : NULL, search->distance};
        nearest_offer(&nearest, entry->job->name);
        if (nearest.best == entry->job->name) {
            memcpy(search->best, nearest.best, text_size(nearest.best));
            search->distance = nearest.distance;
        }
    }
    return true;
}

Entry *method_find_job(Client *client) {
    const Job *job = catalog_find(client->daemon->catalog, client->request.job);
    if (job != NULL && client_sees_job(client, job)) {
        return job->holder;
    }
    const Search search = {.task = {.step = search_on}};
    client_start_task(client, &search.task, sizeof search);
    return NULL;
}

bool method_find_past(Client *client) {
    Store *store = client->daemon->store;
    if (!store_is_readable(store)) {
        client_refuse(client, "unavailable", "the history cannot be read: %s", store_error(store));
        return false;
    }
    const char *name = client->request.job;
    return name == NULL || (client->trusted && store_tally(store, name).entries > 0) ||
           method_find_job(client) != NULL;
}
