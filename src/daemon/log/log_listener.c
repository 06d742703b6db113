#include "daemon/log/log_listener.h"

#include <inttypes.h>

#include "calendar/time/timestamp.h"
#include "jobs/model/summary.h"

enum { MOST_LOGGED_AT_ONCE = 1000 };

/* What one look at the files has brought. */
typedef struct Batch {
    size_t problems[SEVERITY_ERROR + 1];
    size_t changes;
    size_t breakages;
} Batch;

struct LogListener {
    Logger *logger;
    const Zone *zone;
    Batch batch;
};

/* Each gives the entry its words and level, or says that this news is not for the log. */
typedef bool Telling(LogListener *log_listener, const Notification *notification, LogEntry *entry,
                     Buffer *words);

static bool tell_text(UNUSED LogListener *log_listener, const Notification *notification,
                      LogEntry *entry, Buffer *words) {
    entry->level = notification->level;
    buffer_append(words, notification->text, notification->length);
    return true;
}

static bool tell_problem(LogListener *log_listener, const Notification *notification,
                         LogEntry *entry, Buffer *words) {
    const Problem *problem = notification->problem;
    if (notification->kind == NOTIFICATION_PROBLEM &&
        log_listener->batch.problems[problem->severity]++ >= MOST_LOGGED_AT_ONCE) {
        return false;
    }
    entry->level = problem->severity == SEVERITY_ERROR ? LEVEL_ERROR : LEVEL_WARNING;
    entry->job = problem->job;
    problem_format(words, problem);
    return true;
}

static bool tell_left_out(LogListener *log_listener, const Notification *notification,
                          LogEntry *entry, Buffer *words) {
    const Batch batch = log_listener->batch;
    log_listener->batch = (Batch){0};
    const size_t errors = batch.problems[SEVERITY_ERROR] + notification->untold[SEVERITY_ERROR];
    const size_t warnings =
        batch.problems[SEVERITY_WARNING] + notification->untold[SEVERITY_WARNING];
    entry->level = LEVEL_WARNING;
    buffer_printf(words,
                  "of %zu errors, %zu warnings and %zu changes, only the first %d each were logged;"
                  " polycron check shows every problem",
                  errors, warnings, batch.changes, MOST_LOGGED_AT_ONCE);
    return MAX(errors, warnings) > MOST_LOGGED_AT_ONCE || batch.changes > MOST_LOGGED_AT_ONCE;
}

static bool tell_change(LogListener *log_listener, const Notification *notification,
                        UNUSED LogEntry *entry, Buffer *words) {
    if (log_listener->batch.changes++ >= MOST_LOGGED_AT_ONCE) {
        return false;
    }
    buffer_printf(words, "%s (%s)", notification_name(notification->kind), notification->job->path);
    return true;
}

/* The error itself has been told as a problem. */
static bool tell_breakage(LogListener *log_listener, const Notification *notification,
                          LogEntry *entry, Buffer *words) {
    entry->level = LEVEL_WARNING;
    buffer_add(words, "broken; its last good version stays in force");
    return job_is_usable(notification->job) && log_listener->batch.changes++ < MOST_LOGGED_AT_ONCE;
}

static bool tell_pause(UNUSED LogListener *log_listener, const Notification *notification,
                       LogEntry *entry, Buffer *words) {
    entry->level = LEVEL_NOTICE;
    buffer_printf(words, "%s %s", notification_name(notification->kind), notification->text);
    return true;
}

static bool tell_health(LogListener *log_listener, const Notification *notification,
                        LogEntry *entry, Buffer *words) {
    entry->level = health_is_bad(notification->health) ? LEVEL_ERROR : LEVEL_NOTICE;
    entry->health = health_name(notification->health);
    buffer_printf(words, "%s%s%s (it was %s)", entry->health, notification->length > 0 ? ": " : "",
                  notification->length > 0 ? notification->text : "",
                  health_name(notification->previous));
    /* One file can break a million jobs. */
    return notification->health != HEALTH_BROKEN ||
           log_listener->batch.breakages++ < MOST_LOGGED_AT_ONCE;
}

static void add_events(Buffer *out, const Record *record, const Zone *zone) {
    timestamp_format(out, record->scheduled, zone);
    if (record->scheduled_last > record->scheduled) {
        buffer_add(out, " to ");
        timestamp_format(out, record->scheduled_last, zone);
    }
}

static bool tell_start(LogListener *log_listener, const Notification *notification,
                       UNUSED LogEntry *entry, Buffer *words) {
    static const char *const CAUSES[TRIGGER_COUNT] = {
        [TRIGGER_SCHEDULE] = "started for ",
        [TRIGGER_CATCH_UP] = "started to catch up with ",
        [TRIGGER_BOOT] = "started after the boot",
        [TRIGGER_MANUAL] = "started on request",
        [TRIGGER_AFTER] = "started after the jobs that it follows",
        [TRIGGER_AFTER_LAST] = "started after its rest (after-last)"};
    const Record *record = notification->record;
    buffer_add(words, CAUSES[record->trigger]);
    if (trigger_is_event(record->trigger)) {
        add_events(words, record, log_listener->zone);
    }
    if (record->attempt > 1) {
        buffer_printf(words, ", attempt %" PRId64, record->attempt);
    }
    return true;
}

static bool tell_end(LogListener *log_listener, const Notification *notification, LogEntry *entry,
                     Buffer *words) {
    static const Level LEVELS[RESULT_COUNT] = {
        [RESULT_OK] = LEVEL_INFO,        [RESULT_FAILED] = LEVEL_ERROR,
        [RESULT_TIMEOUT] = LEVEL_ERROR,  [RESULT_KILLED] = LEVEL_WARNING,
        [RESULT_SKIPPED] = LEVEL_NOTICE, [RESULT_MISSED] = LEVEL_WARNING,
        [RESULT_LOST] = LEVEL_ERROR};
    const Record *record = notification->record;
    entry->level = notification->retry_follows ? LEVEL_WARNING : LEVELS[record->result];
    entry->result = result_name(record->result);
    summary_add_result(words, record);
    if (record->started == RECORD_UNKNOWN) {
        buffer_add(words, " (");
        add_events(words, record, log_listener->zone);
        buffer_add(words, ")");
    }
    buffer_add(words, notification->retry_follows ? "; it will be tried again" : "");
    return true;
}

static const struct {
    Telling *tell;
    LogEvent event;
} TELLINGS[NOTIFICATION_KIND_COUNT] = {
    [NOTIFICATION_DAEMON] = {tell_text, LOGGED_DAEMON},
    [NOTIFICATION_CLOCK] = {tell_text, LOGGED_CLOCK},
    [NOTIFICATION_STATE] = {tell_text, LOGGED_STATE},
    [NOTIFICATION_HOOK_FAILED] = {tell_text, LOGGED_HOOK},
    [NOTIFICATION_ALERT] = {tell_text, LOGGED_ALERT},
    [NOTIFICATION_PROBLEM] = {tell_problem, LOGGED_PROBLEM},
    [NOTIFICATION_CONFIG_PROBLEM] = {tell_problem, LOGGED_PROBLEM},
    [NOTIFICATION_FILES_READ] = {tell_left_out, LOGGED_DAEMON},
    [NOTIFICATION_JOB_ADDED] = {tell_change, LOGGED_JOB},
    [NOTIFICATION_JOB_CHANGED] = {tell_change, LOGGED_JOB},
    [NOTIFICATION_JOB_REMOVED] = {tell_change, LOGGED_JOB},
    [NOTIFICATION_JOB_BROKEN] = {tell_breakage, LOGGED_JOB},
    [NOTIFICATION_JOB_PAUSED] = {tell_pause, LOGGED_JOB},
    [NOTIFICATION_JOB_RESUMED] = {tell_pause, LOGGED_JOB},
    [NOTIFICATION_JOB_HEALTH] = {tell_health, LOGGED_HEALTH},
    [NOTIFICATION_RUN_STARTED] = {tell_start, LOGGED_STARTED},
    [NOTIFICATION_RUN_LINE] = {tell_text, LOGGED_OUTPUT},
    [NOTIFICATION_RUN_FINISHED] = {tell_end, LOGGED_FINISHED},
};

static void hear(void *context, const Notification *notification) {
    LogListener *log_listener = context;
    Telling *tell = TELLINGS[notification->kind].tell;
    LogEntry entry = {.time = notification->time,
                      .level = LEVEL_INFO,
                      .event = TELLINGS[notification->kind].event,
                      .job = notification_job_name(notification),
                      .run = notification->record != NULL ? notification->record->id : 0};
    AUTO_BUFFER words = {0};
    if (tell != NULL && tell(log_listener, notification, &entry, &words)) {
        entry.message = buffer_text(&words);
        entry.length = words.length;
        logger_write(log_listener->logger, &entry);
    }
}

LogListener *log_listener_new(Bus *bus, Logger *logger, const Zone *zone) {
    LogListener *log_listener = NEW(LogListener);
    *log_listener = (LogListener){.logger = logger, .zone = zone};
    bus_subscribe(bus, hear, log_listener);
    return log_listener;
}

void log_listener_free(LogListener *log_listener) {
    free(log_listener);
}
