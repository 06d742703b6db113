/* `metrics`: those of the jobs that the caller may see, and for the trusted the daemon's. */
#include "daemon/control/call.h"
#include "daemon/control/json_writer.h"

typedef struct Export {
    Task task;
    MetricsCursor cursor;
} Export;

static bool is_seen(const void *caller, const Job *job) {
    return caller_sees_job(caller, job);
}

static bool export_on(const Call *call, Task *task) {
    AUTO_BUFFER lines = {0};
    const bool more = metrics_write_jobs(call->controls->metrics, &((Export *)task)->cursor,
                                         is_seen, &call->caller, &lines);
    if (lines.length > 0) {
        json_append_within(peer_text(call->peer), lines.data, lines.length);
    }
    buffer_add(peer_text(call->peer), more ? "" : "\"}}\n");
    return more;
}

static void metrics(const Call *call) {
    buffer_add(peer_text(call->peer), "{\"result\":{\"text\":\"");
    if (call->caller.trusted) {
        AUTO_BUFFER lines = {0};
        metrics_write_daemon(call->controls->metrics, &lines);
        json_append_within(peer_text(call->peer), lines.data, lines.length);
    }
    const Export export = {.task = {.step = export_on}};
    peer_start_task(call->peer, &export.task, sizeof export);
}

const Method METHOD_METRICS = {"metrics", metrics, .only_trusted = false};
