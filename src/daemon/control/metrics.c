#include "daemon/control/metrics.h"

#include <inttypes.h>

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
    HEALTH,
    HEALTH_SINCE,
    FAMILY_COUNT,
} Family;

static const struct {
    const char *name;
    const char *help;
} FAMILIES[FAMILY_COUNT] = {
    [LAST_SUCCESS] = {"job_last_success_timestamp_seconds",
                      "When the job last succeeded; 0 if it never has."},
    [LAST_START] = {"job_last_start_timestamp_seconds",
                    "When the job's last finished run started."},
    [LAST_DURATION] = {"job_last_duration_seconds", "How long the job's last finished run took."},
    [LAST_LATENESS] = {"job_last_lateness_seconds",
                       "How late the job's last finished run started."},
    [RESULTS] = {"job_results_total",
                 "The job's attempts, and its skipped and missed events, by result."},
    [NEXT_EVENT] = {"job_next_event_timestamp_seconds",
                    "When the job runs next, if it has a next run."},
    [RUNNING] = {"job_running", "How many runs of the job are active."},
    [PAUSED] = {"job_paused", "Whether the job is paused or disabled."},
    [BROKEN] = {"job_broken", "Whether the job's file has an error."},
    [HEALTH] = {"job_health", "1 for the job's current health, and 0 for the other values."},
    [HEALTH_SINCE] = {"job_health_since_timestamp_seconds", "When the job's health last changed."},
};

/* The upper bounds of the histogram of lateness. */
static const struct {
    const char *name;
    Usec most;
} BUCKETS[] = {{"0.01", 10 * USEC_PER_MSEC},
               {"0.1", 100 * USEC_PER_MSEC},
               {"1", USEC_PER_SEC},
               {"60", USEC_PER_MINUTE},
               {"+Inf", USEC_INFINITY}};

struct Metrics {
    Bus *bus;
    const DaemonView *view;
    uint64_t notifications[NOTIFICATION_KIND_COUNT];
    uint64_t late_within[COUNT_OF(BUCKETS)];
    double seconds_late;
};

static void on_notification(void *context, const Notification *notification) {
    Metrics *metrics = context;
    metrics->notifications[notification->kind]++;
    if (notification->kind == NOTIFICATION_RUN_FINISHED && notification->record->lateness >= 0 &&
        !notification->is_imported) {
        metrics->seconds_late += (double)notification->record->lateness / USEC_PER_SEC;
        for (size_t i = 0; i < COUNT_OF(BUCKETS); i++) {
            metrics->late_within[i] += notification->record->lateness <= BUCKETS[i].most;
        }
    }
}

Metrics *metrics_new(Bus *bus, const DaemonView *view) {
    Metrics *metrics = NEW(Metrics);
    *metrics = (Metrics){.bus = bus, .view = view};
    bus_subscribe(bus, on_notification, metrics);
    return metrics;
}

void metrics_free(Metrics *metrics) {
    if (metrics != NULL) {
        bus_unsubscribe(metrics->bus, metrics);
        free(metrics);
    }
}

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

static void add_history(Buffer *out, Family family, const Job *job, const Tally *tally) {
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

static void add_samples(Buffer *out, const DaemonView *view, Family family, const Entry *entry) {
    const Job *job = entry->job;
    if (family <= RESULTS) {
        const Tally tally = store_tally(view->store, job->name);
        add_history(out, family, job, &tally);
    } else if (family == NEXT_EVENT) {
        add_seconds(out, family, job, planner_next_moment(view->planner, entry));
    } else if (family == RUNNING) {
        add_count(out, family, job, entry->running);
    } else if (family == PAUSED) {
        add_count(out, family, job,
                  entry->state.paused || (job_is_usable(job) && !job->settings->enabled));
    } else if (family == BROKEN) {
        add_count(out, family, job, job_error(job) != NULL);
    } else if (family == HEALTH_SINCE) {
        add_seconds(out, family, job, entry_health_since(entry));
    } else {
        for (Health health = 0; health < HEALTH_COUNT; health++) {
            begin_sample(out, family, job);
            buffer_printf(out, ",health=\"%s\"} %d\n", health_name(health),
                          health == entry_health(entry));
        }
    }
}

bool metrics_write_jobs(const Metrics *metrics, size_t *position, JobFilter *shown,
                        const void *context, Buffer *out) {
    const Planner *planner = metrics->view->planner;
    const Family family = (Family)(*position % FAMILY_COUNT);
    const size_t slot = *position / FAMILY_COUNT;
    if (slot == 0) {
        add_heading(out, FAMILIES[family].name, family == RESULTS ? "counter" : "gauge",
                    FAMILIES[family].help);
    }
    const Entry *entry = planner_entry_at(planner, slot);
    if (entry != NULL && shown(context, entry->job)) {
        add_samples(out, metrics->view, family, entry);
    }
    if (slot + 1 < planner_slot_count(planner)) {
        *position += FAMILY_COUNT;
        return true;
    }
    *position = family + 1;
    return *position < FAMILY_COUNT;
}

static void add_lateness(Buffer *out, const Metrics *metrics) {
    add_heading(out, "lateness_seconds", "histogram",
                "How late runs have started, since the daemon started.");
    for (size_t i = 0; i < COUNT_OF(BUCKETS); i++) {
        buffer_printf(out, "polycron_lateness_seconds_bucket{le=\"%s\"} %" PRIu64 "\n",
                      BUCKETS[i].name, metrics->late_within[i]);
    }
    buffer_printf(out, "polycron_lateness_seconds_sum %.6f\n", metrics->seconds_late);
    buffer_printf(out, "polycron_lateness_seconds_count %" PRIu64 "\n",
                  metrics->late_within[COUNT_OF(BUCKETS) - 1]);
}

void metrics_write_daemon(const Metrics *metrics, Buffer *out) {
    const DaemonView *view = metrics->view;
    const struct {
        const char *name;
        const char *type;
        const char *help;
        uint64_t value;
    } numbers[] = {
        {"start_time_seconds", "gauge", "When the daemon started.",
         (uint64_t)(view->started / USEC_PER_SEC)},
        {"jobs", "gauge", "How many jobs there are.", catalog_count(view->catalog)},
        {"file_errors", "gauge", "How many errors the job files have.",
         catalog_error_count(view->catalog)},
        {"running", "gauge", "How many runs are active.", planner_run_count(view->planner)},
        {"store_failing", "gauge", "Whether the state cannot be saved.",
         store_error(view->store) != NULL},
        {"troubles", "gauge",
         "How many problems the daemon itself has, such as a damaged database.",
         daemon_view_trouble_count(view)},
        {"alerts_undelivered", "gauge", "Alerts and pings that are queued after a failed delivery.",
         alert_retry_undelivered_count(view->alert_retry)},
        {"runs_started_total", "counter", "Runs that this daemon has started.",
         metrics->notifications[NOTIFICATION_RUN_STARTED]},
        {"hook_failures_total", "counter", "Hooks and mails that have failed.",
         metrics->notifications[NOTIFICATION_HOOK_FAILED]},
    };
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        add_heading(out, numbers[i].name, numbers[i].type, numbers[i].help);
        buffer_printf(out, "polycron_%s %" PRIu64 "\n", numbers[i].name, numbers[i].value);
    }
    add_lateness(out, metrics);
}
