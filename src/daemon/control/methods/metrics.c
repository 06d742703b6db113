/* `metrics`: those of the jobs that the caller may see, and for some callers the daemon's. With
 * `part` they come a piece at a time, so that the web process never holds them all. */
#include "daemon/control/call.h"
#include "daemon/control/json_writer.h"

#define PART_SIZE (64 * KIB)

typedef struct Export {
    Task task;
    size_t position;
    Buffer lines; /* not yet sent */
} Export;

static bool is_seen(const void *caller, const Job *job) {
    return caller_sees_job(caller, job);
}

static bool add_lines(const Call *call, Export *export) {
    if (export->position == 0 && caller_sees_all(&call->caller)) {
        metrics_write_daemon(call->controls->metrics, &export->lines);
    }
    return metrics_write_jobs(call->controls->metrics, &export->position, is_seen, &call->caller,
                              &export->lines);
}

static bool whole_step(const Call *call, Task *task) {
    Export *export = (Export *)task;
    const bool more = add_lines(call, export);
    json_append_within(peer_text(call->peer), buffer_text(&export->lines), export->lines.length);
    buffer_free(&export->lines);
    buffer_add(peer_text(call->peer), more ? "" : "\"}}\n");
    return more;
}

/* The text follows the answer as it is. Quoting it as JSON would make /metrics six times slower. */
static bool part_step(const Call *call, Task *task) {
    Export *export = (Export *)task;
    const bool more = add_lines(call, export);
    if (more && export->lines.length < PART_SIZE) {
        return true;
    }
    Buffer *out = peer_text(call->peer);
    buffer_printf(out, "{\"result\":{\"raw_bytes\":%zu", export->lines.length);
    if (more) {
        buffer_printf(out, ",\"next_part\":%zu", export->position + 1);
    }
    buffer_add(out, "}}\n");
    buffer_append(out, buffer_text(&export->lines), export->lines.length);
    return false;
}

static void export_destroy(Task *task) {
    buffer_free(&((Export *)task)->lines);
}

static void metrics(const Call *call) {
    const size_t part = (size_t)request_number(&call->request, "part");
    Export export = {.task = {whole_step, export_destroy, 0}};
    if (part > 0) {
        export = (Export){.task = {part_step, export_destroy, PART_SIZE}, .position = part - 1};
    } else {
        buffer_add(peer_text(call->peer), "{\"result\":{\"text\":\"");
    }
    peer_start_task(call->peer, &export.task, sizeof export);
}

const Method METHOD_METRICS = {"metrics", metrics,
                               .parameters = {{"part", PARAMETER_NUMBER, INT32_MAX, false}},
                               .web = WEB_PUBLIC};
