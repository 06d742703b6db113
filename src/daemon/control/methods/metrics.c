/* `metrics`: those of the jobs that the caller may see, and for some callers the daemon's. With
 * `part` they come a piece at a time, so that the web process never holds them all. */
#include "daemon/control/call.h"
#include "daemon/control/json_writer.h"

#define PART_SIZE (64 * KIB)

typedef struct Export {
    Task task;
    size_t position;
    size_t written;
    bool in_parts;
} Export;

static bool is_seen(const void *caller, const Job *job) {
    return caller_sees_job(caller, job);
}

static bool export_step(const Call *call, Task *task) {
    Export *export = (Export *)task;
    Buffer *out = peer_text(call->peer);
    AUTO_BUFFER lines = {0};
    if (export->position == 0 && caller_sees_all(&call->caller)) {
        metrics_write_daemon(call->controls->metrics, &lines);
    }
    const bool more = metrics_write_jobs(call->controls->metrics, &export->position, is_seen,
                                         &call->caller, &lines);
    json_append_within(out, buffer_text(&lines), lines.length);
    export->written += lines.length;
    if (!more) {
        buffer_add(out, "\"}}\n");
        return false;
    }
    if (export->in_parts && export->written >= PART_SIZE) {
        buffer_printf(out, "\",\"next_part\":%zu}}\n", export->position + 1);
        return false;
    }
    return true;
}

static void metrics(const Call *call) {
    const size_t part = (size_t)request_number(&call->request, "part");
    const Export export = {
        .task = {.step = export_step}, .position = part > 0 ? part - 1 : 0, .in_parts = part > 0};
    buffer_add(peer_text(call->peer), "{\"result\":{\"text\":\"");
    peer_start_task(call->peer, &export.task, sizeof export);
}

const Method METHOD_METRICS = {"metrics", metrics,
                               .parameters = {{"part", PARAMETER_NUMBER, INT32_MAX, false}},
                               .open_to_web = true};
