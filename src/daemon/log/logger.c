#include "daemon/log/logger.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

#ifdef HAVE_LIBSYSTEMD
#define SD_JOURNAL_SUPPRESS_LOCATION
#include <systemd/sd-journal.h>
#endif

#include "base/clock.h"
#include "base/file.h"
#include "base/json.h"
#include "base/rate_table.h"
#include "base/text.h"
#include "base/thread.h"
#include "base/utf8.h"
#include "calendar/time/civil.h"
#include "calendar/time/timestamp.h"
#include "jobs/model/summary.h"
#include "jobs/model/user_limits.h"

/* Formatting an entry as text, JSON or journal fields. All three have the same content. */

typedef enum LogEvent {
    LOGGED_DAEMON,
    LOGGED_STARTED,
    LOGGED_OUTPUT,
    LOGGED_FINISHED,
    LOGGED_HOOK,
    LOGGED_JOB,
    LOGGED_PROBLEM,
    LOGGED_CLOCK,
    LOGGED_STATE,
    LOGGED_ALERT,
    LOGGED_HEALTH,
} LogEvent;

typedef struct LogEntry {
    Instant time;
    Level level;
    LogEvent event;
    const char *job;    /* may be NULL */
    int64_t run;        /* 0 for none */
    const char *result; /* may be NULL */
    const char *health; /* may be NULL */
    const char *message;
    size_t length; /* of the message, which may hold any bytes */
} LogEntry;

static const char *const LEVEL_NAMES[] = {[LEVEL_ERROR] = "error",
                                          [LEVEL_WARNING] = "warning",
                                          [LEVEL_NOTICE] = "notice",
                                          [LEVEL_INFO] = "info",
                                          [LEVEL_DEBUG] = "debug"};

static const struct {
    const char *name;
    const char *message_id;
} EVENTS[] = {
    [LOGGED_DAEMON] = {"daemon", "9ef6847f7c9748e490e06449de76ed84"},
    [LOGGED_STARTED] = {"started", "21821260e7a84fcb988e6acc9e9c45f9"},
    [LOGGED_OUTPUT] = {"output", "b128250ce7864fa59f936e1daf0ef4bf"},
    [LOGGED_FINISHED] = {"finished", "e09c72790c4e47f9a39ae8a074c5be3e"},
    [LOGGED_HOOK] = {"hook", "a966e93ea24647d1ab9bc8c66e6ac747"},
    [LOGGED_JOB] = {"job", "a1f0be9d0386462da16278d65deaa156"},
    [LOGGED_PROBLEM] = {"problem", "fa0cec49f16e4f11a0324c45e95dc6cc"},
    [LOGGED_CLOCK] = {"clock", "97d7a58c749a4a2fb248dcf488a7c547"},
    [LOGGED_ALERT] = {"alert", "c1d47be08a3f4e52b96e0f7d35a2c841"},
    [LOGGED_HEALTH] = {"health", "5d0c6e1b8a3f4c27b94e7a10d2f6c853"},
    [LOGGED_STATE] = {"state", "6a2f407a1367426d8d97bbc4ad54b478"},
};

/* A problem's message begins with its file and line, so the job's name is left out. */
static void add_sentence(Buffer *out, const LogEntry *entry) {
    if (entry->job != NULL && entry->event != LOGGED_PROBLEM) {
        utf8_escape(out, entry->job, strlen(entry->job));
        if (entry->run > 0) {
            buffer_printf(out, "[%" PRId64 "]", entry->run);
        }
        buffer_add(out, entry->event == LOGGED_OUTPUT ? "> " : ": ");
    }
    utf8_escape(out, entry->message, entry->length);
}

static void format_text(Buffer *out, const LogEntry *entry, const Zone *zone) {
    const ZonePeriod period = zone_period(zone, entry->time);
    const Instant local = entry->time + period.offset;
    const Date date = civil_date((int)floor_div(local, USEC_PER_DAY));
    const int msec = (int)(floor_mod(local, USEC_PER_DAY) / USEC_PER_MSEC);
    buffer_printf(out, "%04d-%02d-%02d %02d:%02d:%02d.%03d %s %-7s ", date.year, date.month,
                  date.day, msec / 3600000, msec / 60000 % 60, msec / 1000 % 60, msec % 1000,
                  period.abbreviation, LEVEL_NAMES[entry->level]);
    add_sentence(out, entry);
    buffer_add_char(out, '\n');
}

static void format_json(Buffer *out, const LogEntry *entry, const Zone *zone) {
    AUTO_BUFFER time = {0};
    timestamp_format_rfc3339(&time, entry->time, zone);
    AUTO_JSON *object = json_pack("{ss ss ss so so* so* ss* ss*}", "time", time.data, "level",
                                  LEVEL_NAMES[entry->level], "event", EVENTS[entry->event].name,
                                  "message", json_bytes(entry->message, entry->length), "job",
                                  entry->job != NULL ? json_text(entry->job) : NULL, "run",
                                  entry->run > 0 ? json_integer(entry->run) : NULL, "result",
                                  entry->result, "health", entry->health);
    json_append(out, object);
    buffer_add_char(out, '\n');
}

static void add_field(Buffer *out, const char *name, const char *value) {
    if (value != NULL) {
        buffer_printf(out, "%s=%s%c", name, value, '\0');
    }
}

static void format_journal(Buffer *out, const LogEntry *entry) {
    buffer_add(out, "MESSAGE=");
    add_sentence(out, entry);
    buffer_printf(out, "%cPRIORITY=%d%c", '\0', entry->level, '\0');
    if (entry->run > 0) {
        buffer_printf(out, "POLYCRON_RUN=%" PRId64 "%c", entry->run, '\0');
    }
    add_field(out, "MESSAGE_ID", EVENTS[entry->event].message_id);
    add_field(out, "SYSLOG_IDENTIFIER", "polycrond");
    add_field(out, "POLYCRON_EVENT", EVENTS[entry->event].name);
    add_field(out, "POLYCRON_JOB", entry->job);
    add_field(out, "POLYCRON_RESULT", entry->result);
    add_field(out, "POLYCRON_HEALTH", entry->health);
    buffer_add_char(out, '\0');
}

/* Appends a line. For the journal, it appends NUL-terminated fields, and then one more NUL. */
static void log_entry_format(Buffer *out, const LogEntry *entry, LogTarget target,
                             const Zone *zone) {
    if (target == LOG_TO_JOURNAL) {
        format_journal(out, entry);
    } else if (target == LOG_TO_JSON) {
        format_json(out, entry, zone);
    } else {
        format_text(out, entry, zone);
    }
}

#define QUEUE_LIMIT (4 * MIB)
#define QUEUE_LIMIT_FOR_OUTPUT (3 * MIB)
/* Each user with limits may log this much a second, after a burst of a minute's worth. Their jobs'
 * output stops sooner than their other entries. */
#define USER_BYTES_PER_SECOND ((Usec)(64 * KIB))
#define USER_BURST_FOR_OUTPUT USEC_PER_MINUTE
#define USER_BURST (80 * USEC_PER_SEC)
#define JOURNAL_SOCKET "/run/systemd/journal/socket"

enum { MOST_FIELDS = 16, FLUSH_MSEC = 2000 };

/* The notifications of one rescan so far. They limit how many are logged. */
typedef struct RescanCounts {
    size_t problems[SEVERITY_ERROR + 1];
    size_t changes;
    size_t broken;
} RescanCounts;

struct Logger {
    LogTarget target;
    LogOptions options;
    const Zone *zone;
    RescanCounts counts;
    RateTable budgets;
    Buffer line; /* scratch space for the loop's thread */
    pthread_t writer;
    pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t wake;
    Buffer queue;
    size_t queued_by_users; /* bytes, which count against a limit of their own */
    size_t dropped;
    Instant last_drop;
    bool closing;
};

/* No line of the log contains this byte. */
#define FOR_STANDARD_OUTPUT '\001'

static void write_stream(const Buffer *lines) {
    const char *end = lines->data + lines->length;
    for (const char *at = lines->data, *next; at < end; at = next) {
        const bool is_marked = *at == FOR_STANDARD_OUTPUT;
        at += is_marked;
        next = is_marked ? strchr(at, '\n') + 1 : strchrnul(at, FOR_STANDARD_OUTPUT);
        fd_write_lines(is_marked ? STDOUT_FILENO : STDERR_FILENO, at, (size_t)(next - at));
    }
}

#ifdef HAVE_LIBSYSTEMD
/* Without its socket, sd_journal_sendv drops everything and reports success. */
static bool has_journal(void) {
    return access(JOURNAL_SOCKET, F_OK) == 0;
}

static bool send_to_journal(const struct iovec *fields, int count) {
    return sd_journal_sendv(fields, count) >= 0;
}
#else
static bool has_journal(void) {
    return false;
}

static bool send_to_journal(UNUSED const struct iovec *fields, UNUSED int count) {
    return false;
}
#endif

static void write_journal(const Buffer *entries) {
    struct iovec fields[MOST_FIELDS];
    int count = 0;
    for (size_t at = 0; at < entries->length;) {
        const size_t length = strlen(entries->data + at);
        if (length > 0) {
            fields[count++] = (struct iovec){entries->data + at, length};
        } else {
            if (count > 0 && !send_to_journal(fields, count)) {
                dprintf(STDERR_FILENO, "%s\n", (char *)fields[0].iov_base + strlen("MESSAGE="));
            }
            count = 0;
        }
        at += length + 1;
    }
}

static void note_drops(Logger *logger) {
    AUTO_FREE char *message = text_format("%zu log line%s dropped: the log was not being read",
                                          logger->dropped, text_plural(logger->dropped));
    const LogEntry entry = {.time = logger->last_drop,
                            .level = LEVEL_WARNING,
                            .message = message,
                            .length = strlen(message)};
    /* The loop may replace the local zone's rules at any time, so this thread uses UTC. */
    log_entry_format(&logger->queue, &entry, logger->target, zone_utc());
    logger->dropped = 0;
}

/* Blocks until there are lines. Returns an empty buffer when the logger closes. */
static Buffer take_queue(Logger *logger) {
    pthread_mutex_lock(&logger->lock);
    while (logger->queue.length == 0 && !logger->closing) {
        pthread_cond_wait(&logger->wake, &logger->lock);
    }
    if (logger->dropped > 0) {
        note_drops(logger);
    }
    const Buffer taken = logger->queue;
    logger->queue = (Buffer){0};
    logger->queued_by_users = 0;
    pthread_mutex_unlock(&logger->lock);
    return taken;
}

static void *run_writer(void *context) {
    Logger *logger = context;
    while (true) {
        AUTO_BUFFER batch = take_queue(logger);
        if (batch.length == 0) {
            return NULL;
        }
        (logger->target == LOG_TO_JOURNAL ? write_journal : write_stream)(&batch);
    }
}

static bool stderr_is_journal(void) {
    struct stat status;
    if (fstat(STDERR_FILENO, &status) < 0) {
        return false;
    }
    AUTO_FREE char *identity =
        text_format("%ju:%ju", (uintmax_t)status.st_dev, (uintmax_t)status.st_ino);
    return text_equal(getenv("JOURNAL_STREAM"), identity);
}

static LogTarget choose_target(LogTarget wanted) {
    if (wanted == LOG_TO_TEXT || wanted == LOG_TO_JSON) {
        return wanted;
    }
    const bool journal = (wanted == LOG_TO_JOURNAL || stderr_is_journal()) && has_journal();
    return journal ? LOG_TO_JOURNAL : LOG_TO_TEXT;
}

static void logger_write(Logger *logger, const LogEntry *entry, bool is_users) {
    buffer_set_length(&logger->line, 0);
    if (logger->options.split && entry->level >= LEVEL_INFO && logger->target != LOG_TO_JOURNAL) {
        buffer_add_char(&logger->line, FOR_STANDARD_OUTPUT);
    }
    log_entry_format(&logger->line, entry, logger->target, logger->zone);
    const size_t limit = entry->event == LOGGED_OUTPUT ? QUEUE_LIMIT_FOR_OUTPUT : QUEUE_LIMIT;
    pthread_mutex_lock(&logger->lock);
    const size_t of_users = logger->queued_by_users;
    if ((is_users ? of_users : logger->queue.length - of_users) < limit) {
        logger->queued_by_users += is_users ? logger->line.length : 0;
        buffer_append(&logger->queue, logger->line.data, logger->line.length);
    } else {
        logger->dropped++;
        logger->last_drop = entry->time;
    }
    pthread_mutex_unlock(&logger->lock);
    pthread_cond_signal(&logger->wake);
}

static void log_budget(Logger *logger, RateAccount *account, bool has_run_out) {
    AUTO_FREE char *message =
        has_run_out
            ? text_format("the user %s has used up their share of the log (64 KiB a second); "
                          "further entries are left out",
                          account->user)
            : text_format("%" PRIu64 " log entries of the user %s were left out", account->refusals,
                          account->user);
    const LogEntry entry = {.time = clock_now().wall,
                            .level = LEVEL_WARNING,
                            .message = message,
                            .length = strlen(message)};
    logger_write(logger, &entry, false);
    account->refusals = has_run_out ? account->refusals : 0;
}

static void write_for_user(Logger *logger, const LogEntry *entry, const char *user) {
    RateAccount *account = rate_table_account(&logger->budgets, user, clock_elapsed());
    if (account->debt > (entry->event == LOGGED_OUTPUT ? USER_BURST_FOR_OUTPUT : USER_BURST)) {
        if (account->refusals++ == 0) {
            log_budget(logger, account, true);
        }
        return;
    }
    if (account->refusals > 0 && account->debt < USER_BURST_FOR_OUTPUT / 2) {
        log_budget(logger, account, false);
    }
    logger_write(logger, entry, true);
    account->debt += (Usec)logger->line.length * USEC_PER_SEC / USER_BYTES_PER_SECOND;
}

/* Turning notifications into log entries. */

enum { MOST_LOGGED_AT_ONCE = 1000 };

/* Sets the entry's text and level. Returns false if the notification is not to be logged. */
typedef bool Describer(Logger *logger, const Notification *notification, LogEntry *entry,
                       Buffer *text);

static bool describe_text(UNUSED Logger *logger, const Notification *notification, LogEntry *entry,
                          Buffer *text) {
    entry->level = notification->level;
    buffer_append(text, notification->text, notification->length);
    return true;
}

static bool describe_problem(Logger *logger, const Notification *notification, LogEntry *entry,
                             Buffer *text) {
    const Problem *problem = notification->problem;
    if (notification->kind == NOTIFICATION_PROBLEM &&
        logger->counts.problems[problem->severity]++ >= MOST_LOGGED_AT_ONCE) {
        return false;
    }
    entry->level = problem->severity == SEVERITY_ERROR ? LEVEL_ERROR : LEVEL_WARNING;
    entry->job = problem->job;
    problem_format(text, problem);
    return true;
}

static bool describe_left_out(Logger *logger, const Notification *notification, LogEntry *entry,
                              Buffer *text) {
    const RescanCounts counts = logger->counts;
    logger->counts = (RescanCounts){0};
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

static bool describe_change(Logger *logger, const Notification *notification,
                            UNUSED LogEntry *entry, Buffer *text) {
    if (logger->counts.changes++ >= MOST_LOGGED_AT_ONCE) {
        return false;
    }
    buffer_printf(text, "%s (%s)", notification_name(notification->kind), notification->job->path);
    return true;
}

/* The error itself has already been logged as a problem. */
static bool describe_broken(Logger *logger, const Notification *notification, LogEntry *entry,
                            Buffer *text) {
    entry->level = LEVEL_WARNING;
    buffer_add(text, "broken; its last good version is still used");
    return job_is_usable(notification->job) && logger->counts.changes++ < MOST_LOGGED_AT_ONCE;
}

static bool describe_pause(UNUSED Logger *logger, const Notification *notification, LogEntry *entry,
                           Buffer *text) {
    entry->level = LEVEL_NOTICE;
    buffer_printf(text, "%s %s", notification_name(notification->kind), notification->text);
    return true;
}

static bool describe_health(Logger *logger, const Notification *notification, LogEntry *entry,
                            Buffer *text) {
    entry->level = health_is_bad(notification->health) ? LEVEL_ERROR : LEVEL_NOTICE;
    entry->health = health_name(notification->health);
    buffer_printf(text, "%s%s%s (it was %s)", entry->health, notification->length > 0 ? ": " : "",
                  notification->length > 0 ? notification->text : "",
                  health_name(notification->previous));
    /* One file can break a million jobs. */
    return notification->health != HEALTH_BROKEN || logger->counts.broken++ < MOST_LOGGED_AT_ONCE;
}

static void add_events(Buffer *out, const Record *record, const Zone *zone) {
    timestamp_format(out, record->scheduled, zone);
    if (record->scheduled_last > record->scheduled) {
        buffer_add(out, " to ");
        timestamp_format(out, record->scheduled_last, zone);
    }
}

static bool describe_start(Logger *logger, const Notification *notification, UNUSED LogEntry *entry,
                           Buffer *text) {
    static const char *const TRIGGERS[TRIGGER_COUNT] = {
        [TRIGGER_SCHEDULE] = "started for ",
        [TRIGGER_CATCH_UP] = "started to catch up with ",
        [TRIGGER_BOOT] = "started after the boot",
        [TRIGGER_MANUAL] = "started on request",
        [TRIGGER_AFTER] = "started after the jobs that it follows",
        [TRIGGER_AFTER_LAST] = "started because its after-last interval has passed",
        [TRIGGER_ANACRON] = "started because its anacron period has passed",
        [TRIGGER_RERUN] = "started on request for "};
    const Record *record = notification->record;
    buffer_add(text, TRIGGERS[record->trigger]);
    if (trigger_has_event(record->trigger)) {
        add_events(text, record, logger->zone);
    }
    if (record->requested_by != NULL) {
        buffer_printf(text, ", by %s", record->requested_by);
    }
    if (record->attempt > 1) {
        buffer_printf(text, ", attempt %" PRId64, record->attempt);
    }
    return true;
}

static bool describe_end(Logger *logger, const Notification *notification, LogEntry *entry,
                         Buffer *text) {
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
        add_events(text, record, logger->zone);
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
    [NOTIFICATION_JOB_MUTED] = {describe_pause, LOGGED_JOB},
    [NOTIFICATION_JOB_UNMUTED] = {describe_pause, LOGGED_JOB},
    [NOTIFICATION_JOB_HEALTH] = {describe_health, LOGGED_HEALTH},
    [NOTIFICATION_RUN_STARTED] = {describe_start, LOGGED_STARTED},
    [NOTIFICATION_RUN_LINE] = {describe_text, LOGGED_OUTPUT},
    [NOTIFICATION_RUN_FINISHED] = {describe_end, LOGGED_FINISHED},
};

static void on_notification(void *context, const Notification *notification) {
    Logger *logger = context;
    Describer *describe = DESCRIBERS[notification->kind].describe;
    LogEntry entry = {.time = notification->time,
                      .level = LEVEL_INFO,
                      .event = DESCRIBERS[notification->kind].event,
                      .job = notification_job_name(notification),
                      .run =
                          notification->record != NULL ? record_shown_id(notification->record) : 0};
    AUTO_BUFFER text = {0};
    if (describe != NULL && !notification->is_elsewhere &&
        describe(logger, notification, &entry, &text) &&
        (entry.level < LEVEL_INFO || !logger->options.quiet)) {
        entry.message = buffer_text(&text);
        entry.length = text.length;
        AUTO_FREE char *owner = entry.job != NULL ? user_limits_owner(entry.job) : NULL;
        const char *user = notification->user != NULL ? notification->user : owner;
        if (user != NULL) {
            write_for_user(logger, &entry, user);
        } else if (entry.event != LOGGED_OUTPUT || !logger->options.passthrough) {
            logger_write(logger, &entry, false);
        }
    }
}

Logger *logger_new(Bus *bus, LogTarget target, LogOptions options, const Zone *zone) {
    Logger *logger = NEW(Logger);
    *logger = (Logger){.target = choose_target(target),
                       .options = options,
                       .zone = zone,
                       .lock = PTHREAD_MUTEX_INITIALIZER,
                       .wake = PTHREAD_COND_INITIALIZER};
    if (!thread_start(&logger->writer, run_writer, logger)) {
        free(logger);
        return NULL;
    }
    bus_subscribe(bus, on_notification, logger);
    return logger;
}

LogTarget logger_target(const Logger *logger) {
    return logger->target;
}

void logger_free(Logger *logger) {
    if (logger == NULL) {
        return;
    }
    for (RateAccount *each = NULL; (each = rate_table_next(&logger->budgets, each)) != NULL;) {
        if (each->refusals > 0) {
            log_budget(logger, each, false);
        }
    }
    rate_table_clear(&logger->budgets);
    pthread_mutex_lock(&logger->lock);
    logger->closing = true;
    pthread_mutex_unlock(&logger->lock);
    pthread_cond_signal(&logger->wake);
    if (thread_join_within(logger->writer, FLUSH_MSEC)) {
        buffer_free(&logger->line);
        free(logger);
    }
}
