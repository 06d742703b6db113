#include "log/narrator.h"

#include <inttypes.h>

#include "control/follow.h"
#include "job/summary.h"
#include "time/timestamp.h"

static void write_entry(Daemon *daemon, LogEntry entry, const Buffer *message) {
    entry.time = clock_now().wall;
    entry.message = buffer_text(message);
    entry.length = message->length;
    logger_write(daemon->logger, &entry);
}

void say(Daemon *daemon, LogLevel level, LogEvent event, const char *format, ...) {
    AUTO_BUFFER message = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&message, format, arguments);
    va_end(arguments);
    write_entry(daemon, (LogEntry){.level = level, .event = event}, &message);
    follow_tell_notice(daemon->server, message.data);
}

void say_of_job(Daemon *daemon, LogLevel level, LogEvent event, const Job *job, const char *format,
                ...) {
    AUTO_BUFFER message = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&message, format, arguments);
    va_end(arguments);
    write_entry(daemon, (LogEntry){.level = level, .event = event, .job = job->name}, &message);
}

void say_of_run(Daemon *daemon, LogLevel level, LogEvent event, const Record *record,
                const char *message, size_t length) {
    const LogEntry entry = {.time = clock_now().wall,
                            .level = level,
                            .event = event,
                            .job = record->job,
                            .run = record->id,
                            .result = event == LOGGED_FINISHED ? result_name(record->result) : NULL,
                            .message = message,
                            .length = length};
    logger_write(daemon->logger, &entry);
}

void say_problem(Daemon *daemon, const Problem *problem) {
    AUTO_BUFFER message = {0};
    problem_format(&message, problem);
    const LogLevel level = problem->severity == SEVERITY_ERROR ? LEVEL_ERROR : LEVEL_WARNING;
    write_entry(daemon, (LogEntry){.level = level, .event = LOGGED_PROBLEM, .job = problem->job},
                &message);
}

static void add_events(Buffer *out, const Record *record, const Zone *zone) {
    timestamp_format(out, record->scheduled, zone);
    if (record->scheduled_last > record->scheduled) {
        buffer_add(out, " to ");
        timestamp_format(out, record->scheduled_last, zone);
    }
}

void say_started(Daemon *daemon, const Record *record) {
    static const char *const CAUSES[] = {[TRIGGER_SCHEDULE] = "started for ",
                                         [TRIGGER_CATCH_UP] = "started to catch up with ",
                                         [TRIGGER_BOOT] = "started after the boot",
                                         [TRIGGER_MANUAL] = "started on request"};
    AUTO_BUFFER message = {0};
    buffer_add(&message, CAUSES[record->trigger]);
    if (trigger_is_event(record->trigger)) {
        add_events(&message, record, daemon->zone);
    }
    if (record->attempt > 1) {
        buffer_printf(&message, ", attempt %" PRId64, record->attempt);
    }
    say_of_run(daemon, LEVEL_INFO, LOGGED_STARTED, record, message.data, message.length);
    follow_tell_started(daemon->server, record);
}

void say_finished(Daemon *daemon, const Record *record, bool retry_follows) {
    static const LogLevel LEVELS[RESULT_COUNT] = {
        [RESULT_OK] = LEVEL_INFO,        [RESULT_FAILED] = LEVEL_ERROR,
        [RESULT_TIMEOUT] = LEVEL_ERROR,  [RESULT_KILLED] = LEVEL_WARNING,
        [RESULT_SKIPPED] = LEVEL_NOTICE, [RESULT_MISSED] = LEVEL_WARNING,
        [RESULT_LOST] = LEVEL_ERROR};
    AUTO_BUFFER message = {0};
    summary_add_result(&message, record);
    if (record->started == RECORD_UNKNOWN) {
        buffer_add(&message, " (");
        add_events(&message, record, daemon->zone);
        buffer_add(&message, ")");
    }
    buffer_add(&message, retry_follows ? "; it will be tried again" : "");
    say_of_run(daemon, retry_follows ? LEVEL_WARNING : LEVELS[record->result], LOGGED_FINISHED,
               record, message.data, message.length);
    follow_tell_finished(daemon->server, record, !retry_follows);
}
