/* `metrics`, in Prometheus's text format, which wants each family's samples together. */
#include <inttypes.h>

#include "control/methods.h"
#include "control/views.h"

typedef enum Family {
    LAST_SUCCESS,
    LAST_START,
    LAST_DURATION,
    LAST_LATENESS,
    RESULTS,
    NEXT_EVENT,
    RUNNING,
    PAUSED,
    BROKEN,
    FAMILY_COUNT,
} Family;

static const struct {
    const char *name;
    const char *help;
} FAMILIES[FAMILY_COUNT] = {
    [LAST_SUCCESS] = {"job_last_success_timestamp_seconds",
                      "When a run of the job last ended ok; 0 if none has."},
    [LAST_START] = {"job_last_start_timestamp_seconds", "When its latest ended run started."},
    [LAST_DURATION] = {"job_last_duration_seconds", "How long its latest ended run took."},
    [LAST_LATENESS] = {"job_last_lateness_seconds",
                       "How long after its moment its latest ended run started."},
    [RESULTS] = {"job_results_total", "Its attempts, and its events that had none, by result."},
    [NEXT_EVENT] = {"job_next_event_timestamp_seconds",
                    "The moment of its next run, if it has one."},
    [RUNNING] = {"job_running", "How many of its runs are going on."},
    [PAUSED] = {"job_paused", "Whether it is paused or disabled."},
    [BROKEN] = {"job_broken", "Whether its file has an error."},
};

typedef struct Export {
    Task task;
    Family family;
    size_t slot;
} Export;

static void add_heading(Buffer *out, const char *name, const char *type, const char *help) {
    buffer_printf(out, "# HELP polycron_%s %s\n# TYPE polycron_%s %s\n", name, help, name, type);
}

/* The label is not `job`, which Prometheus keeps for the target. A name has no newline. */
static void begin_sample(Buffer *out, Family family, const Job *job) {
    buffer_printf(out, "polycron_%s{job_name=\"", FAMILIES[family].name);
    for (const char *c = job->name; *c != '\0'; c++) {
        buffer_add(out, *c == '"' || *c == '\\' ? "\\" : "");
        buffer_add_char(out, *c);
    }
    buffer_add_char(out, '"');
}

static void add_seconds(Buffer *out, Family family, const Job *job, Usec usec) {
    if (usec >= 0 && usec != INSTANT_NEVER) {
        begin_sample(out, family, job);
        buffer_printf(out, "} %" PRId64 ".%06" PRId64 "\n", usec / USEC_PER_SEC,
                      usec % USEC_PER_SEC);
    }
}

static void add_count(Buffer *out, Family family, const Job *job, uint32_t count) {
    begin_sample(out, family, job);
    buffer_printf(out, "} %u\n", count);
}

static void add_past(Buffer *out, Family family, const Job *job, const Tally *tally) {
    const Usec values[] = {[LAST_SUCCESS] = MAX(tally->last_success, 0),
                           [LAST_START] = tally->last_started,
                           [LAST_DURATION] = tally->last_duration,
                           [LAST_LATENESS] = tally->last_lateness};
    if (family != RESULTS) {
        add_seconds(out, family, job, values[family]);
        return;
    }
    for (RunResult result = 0; result < RESULT_COUNT; result++) {
        begin_sample(out, family, job);
        buffer_printf(out, ",result=\"%s\"} %" PRId64 "\n", result_name(result),
                      tally->events[result]);
    }
}

static void add_samples(Buffer *out, const Daemon *daemon, Family family, const Entry *entry) {
    const Job *job = entry->job;
    if (family <= RESULTS) {
        const Tally tally = store_tally(daemon->store, job->name);
        add_past(out, family, job, &tally);
    } else if (family == NEXT_EVENT) {
        add_seconds(out, family, job, planner_next_moment(daemon->planner, entry));
    } else if (family == RUNNING) {
        add_count(out, family, job, entry->running);
    } else if (family == PAUSED) {
        add_count(out, family, job,
                  entry->marks.paused || (job_is_usable(job) && !job->settings->enabled));
    } else {
        add_count(out, family, job, job->error != NULL);
    }
}

static bool export_on(Client *client, Task *task) {
    Export *export = (Export *)task;
    const Daemon *daemon = client->daemon;
    if (export->family == FAMILY_COUNT) {
        buffer_add(&client->text, "\"}}\n");
        return false;
    }
    AUTO_BUFFER lines = {0};
    if (export->slot == 0) {
        add_heading(&lines, FAMILIES[export->family].name,
                    export->family == RESULTS ? "counter" : "gauge", FAMILIES[export->family].help);
    }
    const Entry *entry = planner_entry_at(daemon->planner, export->slot++);
    if (entry != NULL && client_sees_job(client, entry->job)) {
        add_samples(&lines, daemon, export->family, entry);
    }
    if (lines.length > 0) {
        json_append_within(&client->text, lines.data, lines.length);
    }
    if (export->slot >= planner_slot_count(daemon->planner)) {
        export->family++;
        export->slot = 0;
    }
    return true;
}

static void add_daemon_gauges(Client *client) {
    const Daemon *daemon = client->daemon;
    const struct {
        const char *name;
        const char *help;
        uint64_t value;
    } gauges[] = {
        {"start_time_seconds", "When the daemon started.",
         (uint64_t)(daemon->started / USEC_PER_SEC)},
        {"jobs", "How many jobs there are.", catalog_count(daemon->catalog)},
        {"file_errors", "How many errors stand in the job files.",
         catalog_error_count(daemon->catalog)},
        {"running", "How many runs are going on.", planner_run_count(daemon->planner)},
        {"store_failing", "Whether the state cannot be saved.", store_error(daemon->store) != NULL},
    };
    AUTO_BUFFER lines = {0};
    for (size_t i = 0; i < COUNT_OF(gauges); i++) {
        add_heading(&lines, gauges[i].name, "gauge", gauges[i].help);
        buffer_printf(&lines, "polycron_%s %" PRIu64 "\n", gauges[i].name, gauges[i].value);
    }
    json_append_within(&client->text, lines.data, lines.length);
}

void method_metrics(Client *client) {
    buffer_add(&client->text, "{\"result\":{\"text\":\"");
    if (client->trusted) {
        add_daemon_gauges(client);
    }
    const Export export = {.task = {.step = export_on}};
    client_start_task(client, &export.task, sizeof export);
}
