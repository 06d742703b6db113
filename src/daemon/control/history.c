/* `history` and `logs`. Both walk the store from the newest entry down. */
#include <inttypes.h>

#include "base/text.h"
#include "daemon/control/follow.h"
#include "daemon/control/methods.h"
#include "daemon/control/views.h"
#include "daemon/runs.h"

enum { DEFAULT_COUNT = 20 };

typedef struct Walk {
    Task task;
    HistoryQuery query;
    int64_t written;
} Walk;

static Walk walk_for(const Client *client, bool (*step)(Client *client, Task *task)) {
    return (Walk){.task = {.step = step},
                  .query = {.job = client->request.job,
                            .only_failed = client->request.failed,
                            .below = INT64_MAX}};
}

static Record *walk_on(const Client *client, Walk *walk) {
    Record *record = store_find(client->daemon->store, &walk->query);
    walk->query.below = record != NULL ? record->id : 0;
    return record;
}

static bool history_on(Client *client, Task *task) {
    Walk *walk = (Walk *)task;
    const Request *request = &client->request;
    const bool enough = walk->written == (request->n > 0 ? request->n : DEFAULT_COUNT);
    AUTO_FREE Record *record = enough ? NULL : walk_on(client, walk);
    if (record == NULL) {
        buffer_add(&client->text, "]}}\n");
        return false;
    }
    const bool went_well = record->result == RESULT_OK || record->result == RESULT_SKIPPED;
    if (client_sees_user(client, record->user) && !(request->failed && went_well)) {
        AUTO_JSON *run = record_json(record, client->daemon->zone);
        buffer_add(&client->text, walk->written++ > 0 ? "," : "");
        json_append(&client->text, run);
    }
    return true;
}

void method_history(Client *client) {
    if (method_find_past(client)) {
        const Walk walk = walk_for(client, history_on);
        buffer_add(&client->text, "{\"result\":{\"runs\":[");
        client_start_task(client, &walk.task, sizeof walk);
    }
}

static bool is_wanted_run(const Client *client, const Record *record) {
    const Request *request = &client->request;
    return text_equal(record->job, request->job) && client_sees_user(client, record->user) &&
           (request->run != 0 ? record->id == request->run : record->started != RECORD_UNKNOWN);
}

static const Run *latest_running(const Client *client) {
    const Scheduler *scheduler = client->daemon->scheduler;
    const Run *latest = NULL;
    for (size_t i = 0; i < scheduler_run_count(scheduler); i++) {
        const Run *run = scheduler_run_at(scheduler, i);
        if (is_wanted_run(client, run->record) &&
            (latest == NULL || run->record->id > latest->record->id)) {
            latest = run;
        }
    }
    return latest;
}

static bool logs_on(Client *client, Task *task) {
    AUTO_FREE Record *record = walk_on(client, (Walk *)task);
    if (record == NULL) {
        client_refuse(client, "unknown-run", "the history has no run of '%s'", client->request.job);
    } else if (is_wanted_run(client, record)) {
        follow_answer_from_store(client, record, false);
    } else {
        return true;
    }
    return false;
}

void method_logs(Client *client) {
    const Request *request = &client->request;
    const Run *running = latest_running(client);
    if (running != NULL) {
        client->following = AWAITS_SNAPSHOT;
        client->run = running->record->id;
        runs_peek(running);
        return;
    }
    if (!method_find_past(client)) {
        return;
    }
    if (request->run == 0) {
        const Walk walk = walk_for(client, logs_on);
        client_start_task(client, &walk.task, sizeof walk);
        return;
    }
    AUTO_FREE Record *record = store_get(client->daemon->store, request->run);
    if (record != NULL && is_wanted_run(client, record)) {
        follow_answer_from_store(client, record, false);
    } else {
        client_refuse(client, "unknown-run", "the history has no run %" PRId64 " of '%s'",
                      request->run, request->job);
    }
}
