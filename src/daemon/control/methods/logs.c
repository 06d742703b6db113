/* `logs`: a run's output from the history, or from its supervisor while it goes on. */
#include <inttypes.h>

#include "base/hex.h"
#include "base/text.h"
#include "base/utf8.h"
#include "daemon/control/json_writer.h"
#include "daemon/control/run_follower.h"
#include "daemon/control/views.h"

#define PIECE (2 * KIB)

/* Writes the output as text, and if that was not exact, again as hex. */
typedef struct Recital {
    Task task;
    Buffer output;
    size_t at;
    bool inexact;
    bool in_hex;
} Recital;

static bool recite_on(const Call *call, Task *task) {
    Recital *recital = (Recital *)task;
    const char *output = buffer_text(&recital->output);
    const size_t end = recital->at + PIECE < recital->output.length
                           ? utf8_boundary(output, recital->at + PIECE)
                           : recital->output.length;
    const size_t length = end - recital->at;
    (recital->in_hex ? hex_encode : json_append_within)(peer_text(call->peer), output + recital->at,
                                                        length);
    recital->inexact = recital->inexact || !utf8_is_valid(output + recital->at, length);
    recital->at = end;
    if (end < recital->output.length) {
        return true;
    }
    const bool hex_follows = recital->inexact && !recital->in_hex;
    buffer_add(peer_text(call->peer), hex_follows ? "\",\"output_hex\":\"" : "\"}}\n");
    recital->in_hex = true;
    recital->at = 0;
    return hex_follows;
}

static void recital_destroy(Task *task) {
    buffer_free(&((Recital *)task)->output);
}

/* Takes the output. */
static void recite(const Call *call, const Record *record, Buffer output, bool follow_on) {
    AUTO_JSON *run = record_json(record, call->overview->zone);
    buffer_add(peer_text(call->peer), "{\"result\":{\"run\":");
    json_append(peer_text(call->peer), run);
    buffer_printf(peer_text(call->peer), ",\"following\":%s,\"output\":\"",
                  follow_on ? "true" : "false");
    const Recital recital = {.task = {recite_on, recital_destroy, output.length}, .output = output};
    peer_start_task(call->peer, &recital.task, sizeof recital);
}

static void recite_stored(const Call *call, const Record *record, bool follow_on) {
    Buffer output = {0};
    store_get_output(call->overview->store, record->id, &output);
    recite(call, record, output, follow_on);
}

typedef struct Peek {
    RunFollower run;
    int64_t awaited; /* the run whose output so far has been asked for; 0 once that has come */
} Peek;

static bool hear(const Call *call, Follower *follower, const Notification *notification) {
    Peek *peek = (Peek *)follower;
    if (peek->awaited != 0) {
        if ((notification->kind != NOTIFICATION_RUN_SNAPSHOT &&
             notification->kind != NOTIFICATION_RUN_FINISHED) ||
            notification->record->id != peek->awaited) {
            return true;
        }
        peek->awaited = 0;
        follower->streams = request_flag(&call->request, "follow");
        if (notification->kind == NOTIFICATION_RUN_SNAPSHOT) {
            Buffer output = {0};
            buffer_append(&output, notification->text, notification->length);
            recite(call, notification->record, output, follower->streams);
        } else {
            recite_stored(call, notification->record, follower->streams);
        }
    }
    return follower->streams && run_follower_hear(call, follower, notification);
}

static void peek_at(const Call *call, const Run *run) {
    Peek peek = {run_follower(run->record->scheduled, run->record->trigger, false),
                 run->record->id};
    peek.run.follower = (Follower){.hear = hear};
    peer_follow(call->peer, &peek.run.follower, sizeof peek);
    dispatcher_peek(run);
}

static bool is_wanted_run(const Call *call, const Record *record) {
    const Request *request = &call->request;
    const int64_t id = request_number(request, "run");
    return text_equal(record->job, request->job) && call_sees_run(call, record) &&
           (id != 0 ? record->id == id : record->started != RECORD_UNKNOWN);
}

static const Run *latest_running(const Call *call) {
    const Planner *planner = call->overview->planner;
    const Run *latest = NULL;
    for (size_t i = 0; i < planner_run_count(planner); i++) {
        const Run *run = planner_run_at(planner, i);
        if (is_wanted_run(call, run->record) &&
            (latest == NULL || run->record->id > latest->record->id)) {
            latest = run;
        }
    }
    return latest;
}

/* 0 if the history has none. */
static int64_t latest_ended(const Call *call) {
    const Tally tally = store_tally(call->overview->store, call->request.job);
    return tally.last_id != RECORD_UNKNOWN ? tally.last_id : 0;
}

static void logs(const Call *call) {
    const Request *request = &call->request;
    const int64_t id = request_number(request, "run");
    const Run *running = latest_running(call);
    if (running != NULL) {
        peek_at(call, running);
        return;
    }
    if (!call_find_past(call)) {
        return;
    }
    AUTO_FREE Record *record = store_get(call->overview->store, id != 0 ? id : latest_ended(call));
    if (record != NULL && is_wanted_run(call, record)) {
        recite_stored(call, record, false);
    } else if (id == 0) {
        peer_refuse(call->peer, "unknown-run", "the history has no run of '%s'", request->job);
    } else {
        peer_refuse(call->peer, "unknown-run", "the history has no run %" PRId64 " of '%s'", id,
                    request->job);
    }
}

const Method METHOD_LOGS = {"logs", logs,
                            .parameters = {REQUIRED_JOB,
                                           {"run", PARAMETER_NUMBER, INT64_MAX, false},
                                           OPTIONAL_FLAG("follow")}};
