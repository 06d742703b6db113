#include "daemon/log/log_listener.h"

#include <inttypes.h>

#include "calendar/time/timestamp.h"
#include "jobs/model/summary.h"

enum { MOST_LOGGED_AT_ONCE = 1000 };

/* What one look at the files has brought. */
typedef struct RescanCounts {
    size_t problems[SEVERITY_ERROR + 1];
    size_t changes;
    size_t broken;
} RescanCounts;

struct LogListener {
    Logger *logger;
    const Zone *zone;
    RescanCounts counts;
};

/* Each gives the entry its words and level, or says that this news is not for the log. */
typedef bool Describer(LogListener *log_listener, const Notification *notification, LogEntry *entry,
                       Buffer *text);

static bool describe_text(UNUSED LogListener *log_listener, const Notification *notification,
                          LogEntry *entry, Buffer *text) {
    entry->level = notification->level;
    buffer_append(text, notification->text, notification->length);
    return true;
}

static bool describe_problem(LogListener *log_listener, const Notification *notification,
                             LogEntry *entry, Buffer *text) {
    const Problem *problem = notification->problem;
    if (notification->kind == NOTIFICATION_PROBLEM &&
        log_listener->counts.problems[problem->severity]++ >= MOST_LOGGED_AT_ONCE) {
        return false;
    }
    entry->level = problem->severity == SEVERITY_ERROR ? LEVEL_ERROR : LEVEL_WARNING;
    entry->job = problem->job;
    problem_format(text, problem);
    return true;
}

static bool describe_left_out(LogListener *log_listener, const Notification *notification,
                              LogEntry *entry, Buffer *text) {
    const RescanCounts counts = log_listener->counts;
    log_listener->counts = (RescanCounts){0};
    const size_t errors =
        counts.problems[SEVERITY_ERROR] + notification->problems_left_out[SEVERITY_ERROR];
    const size_t warnings =
        counts.problems[SEVERITY_WARNING] + notification->problems_left_out[SEVERITY_WARNING];
    entry->level = LEVEL_WARNING;
    buffer_printf(text,
                  "of %zu errors, %zu warnings and %zu changes, only the first %d each were logged;"
                  " polycron check shows every problem",
                  errors, warnings, counts.changes, MOST_LOGGED_AT_ONCE);
    return MAX(errors, warnings) > MOST_LOGGED_AT_ONCE || counts.changes > MOST_LOGGED_AT_ONCE;
}

static bool describe_change(LogListener *log_listener, const Notification *notification,
                            UNUSED LogEntry *entry, Buffer *text) {
    if (log_listener->counts.changes++ >= MOST_LOGGED_AT_ONCE) {
        return false;
    }
    buffer_printf(text, "%s (%s)", notification_name(notification->kind), notification->job->path);
    return true;
}

/* The error itself has been told as a problem. */
static bool describe_broken(LogListener *log_listener, const Notification *notification,
                            LogEntry *entry, Buffer *text) {
    entry->level = LEVEL_WARNING;
    buffer_add(text, "broken; its last good version stays in force");
    return job_is_usable(notification->job) && log_listener->counts.changes++ < MOST_LOGGED_AT_ONCE;
}

static bool describe_pause(UNUSED LogListener *log_listener, const Notification *notification,
                           LogEntry *entry, Buffer *text) {
    entry->level = LEVEL_NOTICE;
    buffer_printf(text, "%s %s", notification_name(notification->kind), notification->text);
    return true;
}

static bool describe_health(LogListener *log_listener, const Notification *notification,
                            LogEntry *entry, Buffer *text) {
    entry->level = health_is_bad(notification->health) ? LEVEL_ERROR : LEVEL_NOTICE;
    entry->health = health_name(notification->health);
    buffer_printf(text, "%s%s%s (it was %s)", entry->health, notification->length > 0 ? ": " : "",
                  notification->length > 0 ? notification->text : "",
                  health_name(notification->previous));
    /* One file can break a million jobs. */
    return notification->health != HEALTH_BROKEN ||
           log_listener->counts.broken++ < MOST_LOGGED_AT_ONCE;
}

static void add_events(Buffer *out, const Record *record, const Zone *zone) {
    timestamp_format(out, record->scheduled, zone);
    if (record->scheduled_last > record->scheduled) {
        buffer_add(out, " to ");
        timestamp_format(out, record->scheduled_last, zone);
    }
}

static bool describe_start(LogListener *log_listener, const Notification *notification,
                           UNUSED LogEntry *entry, Buffer *text) {
    static const char *const TRIGGERS[TRIGGER_COUNT] = {
        [TRIGGER_SCHEDULE] = "started for ",
        [TRIGGER_CATCH_UP] = "started to catch up with ",
        [TRIGGER_BOOT] = "started after the boot",
        [TRIGGER_MANUAL] = "started on request",
        [TRIGGER_AFTER] = "started after the jobs that it follows",
        [TRIGGER_AFTER_LAST] = "started after its rest (after-last)"};
    const Record *record = notification->record;
    buffer_add(text, TRIGGERS[record->trigger]);
    if (trigger_is_event(record->trigger)) {
        add_events(text, record, log_listener->zone);
    }
    if (record->attempt > 1) {
        buffer_printf(text, ", attempt %" PRId64, record->attempt);
    }
    return true;
}

static bool describe_end(LogListener *log_listener, const Notification *notification,
                         LogEntry *entry, Buffer *text) {
    static const Level LEVELS[RESULT_COUNT] = {
        [RESULT_OK] = LEVEL_INFO,        [RESULT_FAILED] = LEVEL_ERROR,
        [RESULT_TIMEOUT] = LEVEL_ERROR,  [RESULT_KILLED] = LEVEL_WARNING,
        [RESULT_SKIPPED] = LEVEL_NOTICE, [RESULT_MISSED] = LEVEL_WARNING,
        [RESULT_LOST] = LEVEL_ERROR};
    const Record *record = notification->record;
    entry->level = notification->retry_follows ? LEVEL_WARNING : LEVELS[record->result];
    entry->result = result_name(record->result);
    summary_add_result(text, record);
    if (record->started == RECORD_UNKNOWN) {
        buffer_add(text, " (");
        add_events(text, record, log_listener->zone);
        buffer_add(text, ")");
    }
    buffer_add(text, notification->retry_follows ? "; it will be tried again" : "");
    return true;
}

static const struct {
    Describer *describe;
    LogEvent event;
} DESCRIBERS[NOTIFICATION_KIND_COUNT] = {
    [NOTIFICATION_DAEMON] = {describe_text, LOGGED_DAEMON},
    [NOTIFICATION_CLOCK] = {describe_text, LOGGED_CLOCK},
    [NOTIFICATION_STATE] = {describe_text, LOGGED_STATE},
    [NOTIFICATION_HOOK_FAILED] = {describe_text, LOGGED_HOOK},
    [NOTIFICATION_ALERT] = {describe_text, LOGGED_ALERT},
    [NOTIFICATION_PROBLEM] = {describe_problem, LOGGED_PROBLEM},
    [NOTIFICATION_CONFIG_PROBLEM] = {describe_problem, LOGGED_PROBLEM},
    [NOTIFICATION_FILES_READ] = {describe_left_out, LOGGED_DAEMON},
    [NOTIFICATION_JOB_ADDED] = {describe_change, LOGGED_JOB},
    [NOTIFICATION_JOB_CHANGED] = {describe_change, LOGGED_JOB},
    [NOTIFICATION_JOB_REMOVED] = {describe_change, LOGGED_JOB},
    [NOTIFICATION_JOB_BROKEN] = {describe_broken, LOGGED_JOB},
    [NOTIFICATION_JOB_PAUSED] = {describe_pause, LOGGED_JOB},
    [NOTIFICATION_JOB_RESUMED] = {describe_pause, LOGGED_JOB},
    [NOTIFICATION_JOB_HEALTH] = {describe_health, LOGGED_HEALTH},
    [NOTIFICATION_RUN_STARTED] = {describe_start, LOGGED_STARTED},
    [NOTIFICATION_RUN_LINE] = {describe_text, LOGGED_OUTPUT},
    [NOTIFICATION_RUN_FINISHED] = {describe_end, LOGGED_FINISHED},
};

static void on_notification(void *context, const Notification *notification) {
    LogListener *log_listener = context;
    Describer *describe = DESCRIBERS[notification->kind].describe;
    LogEntry entry = {.time = notification->time,
                      .level = LEVEL_INFO,
                      .event = DESCRIBERS[notification->kind].event,
                      .job = notification_job_name(notification),
                      .run = notification->record != NULL ? notification->record->id : 0};
    AUTO_BUFFER text = {0};
    if (describe != NULL && describe(log_listener, notification, &entry, &text)) {
        entry.message = buffer_text(&text);
        entry.length = text.length;
        logger_write(log_listener->logger, &entry);
    }
}

LogListener *log_listener_new(Bus *bus, Logger *logger, const Zone *zone) {
    LogListener *log_listener = NEW(LogListener);
    *log_listener = (LogListener){.logger = logger, .zone = zone};
    bus_subscribe(bus, on_notification, log_listener);
    return log_listener;
}

void log_listener_free(LogListener *log_listener) {
    free(log_listener);
}
