/* `logs`: a run's output from the history, or from its supervisor while it goes on. */
#include <inttypes.h>

#include "base/hex.h"
#include "base/text.h"
#include "base/utf8.h"
#include "daemon/control/json_writer.h"
#include "daemon/control/run_follower.h"
#include "daemon/control/views.h"
#include "protocol/web.h"

#define PIECE (2 * KIB)

/* Writes the output as text, and if that was not exact, again as hex. */
typedef struct OutputWriter {
    Task task;
    Buffer output;
    size_t at;
    bool inexact;
    bool in_hex;
} OutputWriter;

static bool write_step(const Call *call, Task *task) {
    OutputWriter *writer = (OutputWriter *)task;
    const char *output = buffer_text(&writer->output);
    const size_t end = writer->at + PIECE < writer->output.length
                           ? utf8_boundary(output, writer->at + PIECE)
                           : writer->output.length;
    const size_t length = end - writer->at;
    (writer->in_hex ? hex_encode : json_append_within)(peer_text(call->peer), output + writer->at,
                                                       length);
    writer->inexact = writer->inexact || !utf8_is_valid(output + writer->at, length);
    writer->at = end;
    if (end < writer->output.length) {
        return true;
    }
    const bool hex_follows = writer->inexact && !writer->in_hex;
    buffer_add(peer_text(call->peer), hex_follows ? "\",\"output_hex\":\"" : "\"}}\n");
    writer->in_hex = true;
    writer->at = 0;
    return hex_follows;
}

static void writer_destroy(Task *task) {
    buffer_free(&((OutputWriter *)task)->output);
}

/* Takes the output. */
static void answer_with_output(const Call *call, const Record *record, Buffer output,
                               bool follow_on) {
    AUTO_JSON *run = record_json(record, call->view->zone);
    buffer_add(peer_text(call->peer), "{\"result\":{\"run\":");
    json_append(peer_text(call->peer), run);
    const size_t tail = (size_t)request_number(&call->request, "tail");
    if (tail > 0 && output.length > tail) {
        buffer_drop_front(&output, utf8_boundary(output.data, output.length - tail));
        buffer_add(peer_text(call->peer), ",\"shortened\":true");
    }
    buffer_printf(peer_text(call->peer), ",\"following\":%s,\"output\":\"",
                  follow_on ? "true" : "false");
    const OutputWriter writer = {.task = {write_step, writer_destroy, output.length},
                                 .output = output};
    peer_start_task(call->peer, &writer.task, sizeof writer);
}

static bool answer_from_history(const Call *call, const Record *record, bool follow_on) {
    Store *store = call->view->store;
    Buffer output = {0};
    if (store_get_output(store, record->id, &output) || record->output_bytes <= 0) {
        answer_with_output(call, record, output, follow_on);
        return true;
    }
    buffer_free(&output);
    peer_refuse(call->peer, "unavailable", "the output of run %" PRId64 " cannot be read: %s",
                record->id,
                store_error(store) != NULL ? store_error(store)
                                           : "it was lost when the database was damaged");
    return false;
}

typedef struct SnapshotWait {
    RunFollower run;
    int64_t awaited; /* the run whose output so far has been asked for; 0 once that has come */
} SnapshotWait;

static bool on_notification(const Call *call, Follower *follower,
                            const Notification *notification) {
    SnapshotWait *wait = (SnapshotWait *)follower;
    if (wait->awaited != 0) {
        if ((notification->kind != NOTIFICATION_RUN_SNAPSHOT &&
             notification->kind != NOTIFICATION_RUN_FINISHED) ||
            notification->record->id != wait->awaited) {
            return true;
        }
        wait->awaited = 0;
        follower->streams = request_flag(&call->request, "follow");
        if (notification->kind == NOTIFICATION_RUN_SNAPSHOT) {
            Buffer output = {0};
            buffer_append(&output, notification->text, notification->length);
            answer_with_output(call, notification->record, output, follower->streams);
        } else if (!answer_from_history(call, notification->record, follower->streams)) {
            return false;
        }
    }
    return follower->streams && run_follower_notify(call, follower, notification);
}

static void ask_for_snapshot(const Call *call, const Run *run) {
    SnapshotWait wait = {run_follower(run->record->scheduled, run->record->trigger, false),
                         run->record->id};
    wait.run.follower = (Follower){.on_notification = on_notification};
    peer_follow(call->peer, &wait.run.follower, sizeof wait);
    if (call->caller.is_console && !request_flag(&call->request, "follow")) {
        peer_limit_following(
            call->peer, WEB_PATIENCE,
            "the output cannot be shown now: the run's supervisor does not answer");
    }
    dispatcher_peek(run);
}

/* The output of a run on another host comes only when it has ended. */
static void answer_for_other_host(const Call *call, const Run *run) {
    const bool follows = request_flag(&call->request, "follow");
    peer_answer(call->peer,
                json_pack("{so sb ss sb}", "run", record_json(run->record, call->view->zone),
                          "following", follows, "output", "", "elsewhere", true));
    if (follows) {
        const RunFollower follower =
            run_follower(run->record->scheduled, run->record->trigger, false);
        peer_follow(call->peer, &follower.follower, sizeof follower);
    }
}

static bool is_wanted_run(const Call *call, const Record *record) {
    const Request *request = &call->request;
    const int64_t id = request_number(request, "run");
    return text_equal(record->job, request->job) && call_sees_run(call, record) &&
           (id != 0 ? record_shown_id(record) == id : record->started != RECORD_UNKNOWN);
}

static const Run *latest_running(const Call *call) {
    const Planner *planner = call->view->planner;
    const Run *latest = NULL;
    for (size_t i = 0; i < planner_run_count(planner); i++) {
        const Run *run = planner_run_at(planner, i);
        if (is_wanted_run(call, run->record) &&
            (latest == NULL || run->record->id > latest->record->id)) {
            latest = run;
        }
    }
    const Entry *entry = planner_find(planner, call->request.job);
    for (const Run *run = NULL;
         entry != NULL && entry->is_mirror && (run = entry_next_run(entry, run)) != NULL;) {
        latest = is_wanted_run(call, run->record) ? run : latest;
    }
    return latest;
}

/* 0 if the history has none. */
static int64_t latest_ended(const Call *call) {
    const Tally tally = store_tally(call->view->store, call->request.job);
    return tally.last_id != RECORD_UNKNOWN ? tally.last_id : 0;
}

static void logs(const Call *call) {
    const Request *request = &call->request;
    const int64_t id = request_number(request, "run");
    const Run *running = latest_running(call);
    if (running != NULL) {
        (running->active != NULL ? ask_for_snapshot : answer_for_other_host)(call, running);
        return;
    }
    if (!call_find_past(call)) {
        return;
    }
    AUTO_FREE Record *record = store_get_by_fleet_id(call->view->store, request->job, id);
    record =
        record != NULL ? record : store_get(call->view->store, id != 0 ? id : latest_ended(call));
    if (record != NULL && is_wanted_run(call, record)) {
        answer_from_history(call, record, false);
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
                                           {"tail", PARAMETER_NUMBER, INT32_MAX, false},
                                           OPTIONAL_FLAG("follow")},
                            .web = WEB_CONSOLE};
