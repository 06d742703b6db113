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

struct Narrator {
    Logger *logger;
    const Zone *zone;
    Batch batch;
};

/* Each gives the entry its words and level, or says that this news is not for the log. */
typedef bool Telling(Narrator *narrator, const News *news, LogEntry *entry, Buffer *words);

static bool tell_text(UNUSED Narrator *narrator, const News *news, LogEntry *entry, Buffer *words) {
    entry->level = news->level;
    buffer_append(words, news->text, news->length);
    return true;
}

static bool tell_problem(Narrator *narrator, const News *news, LogEntry *entry, Buffer *words) {
    const Problem *problem = news->problem;
    if (news->kind == NEWS_PROBLEM &&
        narrator->batch.problems[problem->severity]++ >= MOST_LOGGED_AT_ONCE) {
        return false;
    }
    entry->level = problem->severity == SEVERITY_ERROR ? LEVEL_ERROR : LEVEL_WARNING;
    entry->job = problem->job;
    problem_format(words, problem);
    return true;
}

static bool tell_left_out(Narrator *narrator, const News *news, LogEntry *entry, Buffer *words) {
    const Batch batch = narrator->batch;
    narrator->batch = (Batch){0};
    const size_t errors = batch.problems[SEVERITY_ERROR] + news->untold[SEVERITY_ERROR];
    const size_t warnings = batch.problems[SEVERITY_WARNING] + news->untold[SEVERITY_WARNING];
    entry->level = LEVEL_WARNING;
    buffer_printf(words,
                  "of %zu errors, %zu warnings and %zu changes, only the first %d each were logged;"
                  " polycron check shows every problem",
                  errors, warnings, batch.changes, MOST_LOGGED_AT_ONCE);
    return MAX(errors, warnings) > MOST_LOGGED_AT_ONCE || batch.changes > MOST_LOGGED_AT_ONCE;
}

static bool tell_change(Narrator *narrator, const News *news, UNUSED LogEntry *entry,
                        Buffer *words) {
    if (narrator->batch.changes++ >= MOST_LOGGED_AT_ONCE) {
        return false;
    }
    buffer_printf(words, "%s (%s)", news_name(news->kind), news->job->path);
    return true;
}

/* The error itself has been told as a problem. */
static bool tell_breakage(Narrator *narrator, const News *news, LogEntry *entry, Buffer *words) {
    entry->level = LEVEL_WARNING;
    buffer_add(words, "broken; its last good version stays in force");
    return job_is_usable(news->job) && narrator->batch.changes++ < MOST_LOGGED_AT_ONCE;
}

static bool tell_pause(UNUSED Narrator *narrator, const News *news, LogEntry *entry,
                       Buffer *words) {
    entry->level = LEVEL_NOTICE;
    buffer_printf(words, "%s %s", news_name(news->kind), news->text);
    return true;
}

static bool tell_health(Narrator *narrator, const News *news, LogEntry *entry, Buffer *words) {
    entry->level = health_is_bad(news->health) ? LEVEL_ERROR : LEVEL_NOTICE;
    entry->health = health_name(news->health);
    buffer_printf(words, "%s%s%s (it was %s)", entry->health, news->length > 0 ? ": " : "",
                  news->length > 0 ? news->text : "", health_name(news->previous));
    /* One file can break a million jobs. */
    return news->health != HEALTH_BROKEN || narrator->batch.breakages++ < MOST_LOGGED_AT_ONCE;
}

static void add_events(Buffer *out, const Record *record, const Zone *zone) {
    timestamp_format(out, record->scheduled, zone);
    if (record->scheduled_last > record->scheduled) {
        buffer_add(out, " to ");
        timestamp_format(out, record->scheduled_last, zone);
    }
}

static bool tell_start(Narrator *narrator, const News *news, UNUSED LogEntry *entry,
                       Buffer *words) {
    static const char *const CAUSES[TRIGGER_COUNT] = {
        [TRIGGER_SCHEDULE] = "started for ",
        [TRIGGER_CATCH_UP] = "started to catch up with ",
        [TRIGGER_BOOT] = "started after the boot",
        [TRIGGER_MANUAL] = "started on request",
        [TRIGGER_AFTER] = "started after the jobs that it follows",
        [TRIGGER_AFTER_LAST] = "started after its rest (after-last)"};
    const Record *record = news->record;
    buffer_add(words, CAUSES[record->trigger]);
    if (trigger_is_event(record->trigger)) {
        add_events(words, record, narrator->zone);
    }
    if (record->attempt > 1) {
        buffer_printf(words, ", attempt %" PRId64, record->attempt);
    }
    return true;
}

static bool tell_end(Narrator *narrator, const News *news, LogEntry *entry, Buffer *words) {
    static const Level LEVELS[RESULT_COUNT] = {
        [RESULT_OK] = LEVEL_INFO,        [RESULT_FAILED] = LEVEL_ERROR,
        [RESULT_TIMEOUT] = LEVEL_ERROR,  [RESULT_KILLED] = LEVEL_WARNING,
        [RESULT_SKIPPED] = LEVEL_NOTICE, [RESULT_MISSED] = LEVEL_WARNING,
        [RESULT_LOST] = LEVEL_ERROR};
    const Record *record = news->record;
    entry->level = news->retry_follows ? LEVEL_WARNING : LEVELS[record->result];
    entry->result = result_name(record->result);
    summary_add_result(words, record);
    if (record->started == RECORD_UNKNOWN) {
        buffer_add(words, " (");
        add_events(words, record, narrator->zone);
        buffer_add(words, ")");
    }
    buffer_add(words, news->retry_follows ? "; it will be tried again" : "");
    return true;
}

static const struct {
    Telling *tell;
    LogEvent event;
} TELLINGS[NEWS_KIND_COUNT] = {
    [NEWS_DAEMON] = {tell_text, LOGGED_DAEMON},
    [NEWS_CLOCK] = {tell_text, LOGGED_CLOCK},
    [NEWS_STATE] = {tell_text, LOGGED_STATE},
    [NEWS_HOOK_FAILED] = {tell_text, LOGGED_HOOK},
    [NEWS_ALERT] = {tell_text, LOGGED_ALERT},
    [NEWS_PROBLEM] = {tell_problem, LOGGED_PROBLEM},
    [NEWS_CONFIG_PROBLEM] = {tell_problem, LOGGED_PROBLEM},
    [NEWS_FILES_READ] = {tell_left_out, LOGGED_DAEMON},
    [NEWS_JOB_ADDED] = {tell_change, LOGGED_JOB},
    [NEWS_JOB_CHANGED] = {tell_change, LOGGED_JOB},
    [NEWS_JOB_REMOVED] = {tell_change, LOGGED_JOB},
    [NEWS_JOB_BROKEN] = {tell_breakage, LOGGED_JOB},
    [NEWS_JOB_PAUSED] = {tell_pause, LOGGED_JOB},
    [NEWS_JOB_RESUMED] = {tell_pause, LOGGED_JOB},
    [NEWS_JOB_HEALTH] = {tell_health, LOGGED_HEALTH},
    [NEWS_RUN_STARTED] = {tell_start, LOGGED_STARTED},
    [NEWS_RUN_LINE] = {tell_text, LOGGED_OUTPUT},
    [NEWS_RUN_FINISHED] = {tell_end, LOGGED_FINISHED},
};

static void hear(void *context, const News *news) {
    Narrator *narrator = context;
    Telling *tell = TELLINGS[news->kind].tell;
    LogEntry entry = {.time = news->time,
                      .level = LEVEL_INFO,
                      .event = TELLINGS[news->kind].event,
                      .job = news_job_name(news),
                      .run = news->record != NULL ? news->record->id : 0};
    AUTO_BUFFER words = {0};
    if (tell != NULL && tell(narrator, news, &entry, &words)) {
        entry.message = buffer_text(&words);
        entry.length = words.length;
        logger_write(narrator->logger, &entry);
    }
}

Narrator *narrator_new(Newsroom *newsroom, Logger *logger, const Zone *zone) {
    Narrator *narrator = NEW(Narrator);
    *narrator = (Narrator){.logger = logger, .zone = zone};
    newsroom_listen(newsroom, hear, narrator);
    return narrator;
}

void narrator_free(Narrator *narrator) {
    free(narrator);
}
