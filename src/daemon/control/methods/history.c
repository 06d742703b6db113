/* `history`: walks the store from the newest entry down. */
#include "daemon/control/views.h"

enum { DEFAULT_COUNT = 20 };

typedef struct Walk {
    Task task;
    HistoryQuery query;
    Instant since;
    Instant until;
    int64_t wanted;
    int64_t written;
} Walk;

static bool history_step(const Call *call, Task *task) {
    Walk *walk = (Walk *)task;
    const bool enough = walk->written == walk->wanted;
    AUTO_FREE Record *record = enough ? NULL : store_next(call->view->store, &walk->query);
    if (record == NULL) {
        buffer_add(peer_text(call->peer), "]}");
        if (!store_is_readable(call->view->store)) {
            AUTO_FREE char *text =
                text_format("the rest of the history cannot be read: %s; try again",
                            store_error(call->view->store));
            AUTO_JSON *error =
                json_pack("{ss so}", "code", "unavailable", "message", json_text(text));
            buffer_add(peer_text(call->peer), ",\"error\":");
            json_append(peer_text(call->peer), error);
        }
        buffer_add(peer_text(call->peer), "}\n");
        return false;
    }
    const bool went_well = record->result == RESULT_OK || record->result == RESULT_SKIPPED;
    const bool ran = record->started != RECORD_UNKNOWN;
    const Instant first = ran ? record->started : record->scheduled;
    const Instant last = ran ? record->started : MAX(record->scheduled, record->scheduled_last);
    if (last >= walk->since && first <= walk->until &&
        glob_matches(call->request.glob, record->job) && call_sees_run(call, record) &&
        !(walk->query.only_failed && went_well)) {
        AUTO_JSON *run = record_json(record, call->view->zone);
        buffer_add(peer_text(call->peer), walk->written++ > 0 ? "," : "");
        json_append(peer_text(call->peer), run);
    }
    return true;
}

static void history(const Call *call) {
    if (call_find_past(call)) {
        const int64_t wanted = request_number(&call->request, "n");
        const Walk walk = {.task = {.step = history_step},
                           .query = {.job = call->request.job,
                                     .only_failed = request_flag(&call->request, "failed")},
                           .wanted = wanted > 0 ? wanted : DEFAULT_COUNT,
                           .since = request_instant(&call->request, "since", INSTANT_NONE),
                           .until = request_instant(&call->request, "until", INSTANT_NEVER)};
        buffer_add(peer_text(call->peer), "{\"result\":{\"runs\":[");
        peer_start_task(call->peer, &walk.task, sizeof walk);
    }
}

const Method METHOD_HISTORY = {"history", history,
                               .parameters = {OPTIONAL_JOB,
                                              OPTIONAL_GLOB,
                                              OPTIONAL_FLAG("failed"),
                                              OPTIONAL_INSTANT("since"),
                                              OPTIONAL_INSTANT("until"),
                                              {"n", PARAMETER_NUMBER, MOST_HISTORY_RUNS, false}}};
