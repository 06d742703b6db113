/* `history`: walks the store from the newest entry down. */
#include "control/methods.h"
#include "control/views.h"

enum { DEFAULT_COUNT = 20 };

typedef struct Walk {
    Task task;
    HistoryQuery query;
    int64_t written;
} Walk;

static bool history_on(Client *client, Task *task) {
    Walk *walk = (Walk *)task;
    const Request *request = &client->request;
    const bool enough = walk->written == (request->n > 0 ? request->n : DEFAULT_COUNT);
    AUTO_FREE Record *record = enough ? NULL : store_next(client->daemon->store, &walk->query);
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
        const Walk walk = {
            .task = {.step = history_on},
            .query = {.job = client->request.job, .only_failed = client->request.failed}};
        buffer_add(&client->text, "{\"result\":{\"runs\":[");
        client_start_task(client, &walk.task, sizeof walk);
    }
}
