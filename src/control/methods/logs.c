#include "control/logs.h"

#include <inttypes.h>

#include "base/text.h"
#include "base/utf8.h"
#include "control/methods.h"
#include "control/views.h"
#include "runs/dispatcher.h"

#define PIECE (2 * KIB)

/* Writes the output as text, and if that was not exact, again as hex. */
typedef struct Recital {
    Task task;
    Buffer output;
    size_t at;
    bool inexact;
    bool in_hex;
} Recital;

static bool recite_on(Client *client, Task *task) {
    Recital *recital = (Recital *)task;
    const char *output = buffer_text(&recital->output);
    const size_t end = recital->at + PIECE < recital->output.length
                           ? utf8_boundary(output, recital->at + PIECE)
                           : recital->output.length;
    const size_t length = end - recital->at;
    (recital->in_hex ? hex_append : json_append_within)(&client->text, output + recital->at,
                                                        length);
    recital->inexact = recital->inexact || !utf8_is_valid(output + recital->at, length);
    recital->at = end;
    if (end < recital->output.length) {
        return true;
    }
    const bool hex_follows = recital->inexact && !recital->in_hex;
    buffer_add(&client->text, hex_follows ? "\",\"output_hex\":\"" : "\"}}\n");
    recital->in_hex = true;
    recital->at = 0;
    return hex_follows;
}

static void recital_destroy(Task *task) {
    buffer_free(&((Recital *)task)->output);
}

/* Takes the output. */
static void recite(Client *client, const Record *record, Buffer output, bool follow_on) {
    AUTO_JSON *run = record_json(record, client->daemon->zone);
    buffer_add(&client->text, "{\"result\":{\"run\":");
    json_append(&client->text, run);
    buffer_printf(&client->text, ",\"following\":%s,\"output\":\"", follow_on ? "true" : "false");
    const Recital recital = {.task = {recite_on, recital_destroy, output.length}, .output = output};
    client_start_task(client, &recital.task, sizeof recital);
    client->following = follow_on ? FOLLOWS_RUN : FOLLOWS_NOTHING;
    client->scheduled = record->scheduled;
    client->trigger = record->trigger;
    client_wake(client);
}

void logs_answer(Client *client, const Record *record, const char *output, size_t length,
                 bool follow_on) {
    Buffer copy = {0};
    buffer_append(&copy, output, length);
    recite(client, record, copy, follow_on);
}

void logs_answer_from_store(Client *client, const Record *record, bool follow_on) {
    Buffer output = {0};
    store_get_output(client->daemon->store, record->id, &output);
    recite(client, record, output, follow_on);
}

static bool is_wanted_run(const Client *client, const Record *record) {
    const Request *request = &client->request;
    return text_equal(record->job, request->job) && client_sees_user(client, record->user) &&
           (request->run != 0 ? record->id == request->run : record->started != RECORD_UNKNOWN);
}

static const Run *latest_running(const Client *client) {
    const Planner *planner = client->daemon->planner;
    const Run *latest = NULL;
    for (size_t i = 0; i < planner_run_count(planner); i++) {
        const Run *run = planner_run_at(planner, i);
        if (is_wanted_run(client, run->record) &&
            (latest == NULL || run->record->id > latest->record->id)) {
            latest = run;
        }
    }
    return latest;
}

/* 0 if the history has none. */
static int64_t latest_ended(const Client *client) {
    const Tally tally = store_tally(client->daemon->store, client->request.job);
    return tally.last_id != RECORD_UNKNOWN ? tally.last_id : 0;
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
    AUTO_FREE Record *record =
        store_get(client->daemon->store, request->run != 0 ? request->run : latest_ended(client));
    if (record != NULL && is_wanted_run(client, record)) {
        logs_answer_from_store(client, record, false);
    } else if (request->run == 0) {
        client_refuse(client, "unknown-run", "the history has no run of '%s'", request->job);
    } else {
        client_refuse(client, "unknown-run", "the history has no run %" PRId64 " of '%s'",
                      request->run, request->job);
    }
}
