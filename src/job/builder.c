#include "job/builder.h"

#include <string.h>

#include "base/text.h"
#include "base/utf8.h"

enum {
    MOST_PROBLEMS_SHOWN = 20,
    MOST_EVENTS_IN_JITTER = 10000,
    MOST_EVENTS_IN_REACH = 200000,
    MOST_SCHEDULES_SAMPLED = 32
};

static void findings_add(Findings *findings, const Problem *problem) {
    if (problem->severity == SEVERITY_ERROR && findings->first_error == NULL) {
        Buffer text = {0};
        problem_format(&text, problem);
        findings->first_error = buffer_take(&text);
    } else if (findings->count >= MOST_PROBLEMS_SHOWN) {
        return;
    }
    findings->count++;
    findings->sink.report(findings->sink.context, problem);
}

void findings_add_error(Findings *findings, const Place *place, const Error *error) {
    const Problem problem = problem_at(SEVERITY_ERROR, place, findings->job, error);
    findings_add(findings, &problem);
}

/* For a message that may be longer than an Error holds. */
static void add_message(Findings *findings, Severity severity, const Place *place,
                        const char *message) {
    static const Error AT_THE_PLACE = {0};
    Problem problem = problem_at(severity, place, findings->job, &AT_THE_PLACE);
    problem.message = message;
    findings_add(findings, &problem);
}

static void refuse_value(void *context, const DraftValue *value, const Error *error) {
    Findings *findings = context;
    findings_add_error(findings, value != NULL ? &value->place : &findings->header, error);
}

static void refuse_default(void *context, const DraftValue *value, const Error *error) {
    if (value != NULL) {
        refuse_value(context, value, error);
    }
}

static const DraftValue *value_of(const Builder *builder, KeyId key) {
    for (size_t i = 0; i < builder->values.count; i++) {
        if (builder->values.items[i]->key == key) {
            return builder->values.items[i];
        }
    }
    return NULL;
}

static const char *text_of(const Builder *builder, KeyId key) {
    const DraftValue *value = value_of(builder, key);
    return value != NULL && value->text[0] != '\0' ? value->text : NULL;
}

static void take_schedule(Builder *builder, const DraftValue *value, Syntax syntax,
                          Findings *findings) {
    CLEANUP(reading_free) Reading notes = {0};
    Error error;
    const SyntaxOptions options = {
        .syntax = syntax, .zones = builder->pool->zones, .days_only = value->key == KEY_EXCEPT};
    const Schedule *schedule =
        pool_take_schedule(builder->pool, value->text, &options, &notes, &error);
    if (schedule == NULL) {
        findings_add_error(findings, &value->place, &error);
        return;
    }
    ARRAY_PUSH(&builder->schedules, schedule);
    if (notes.ambiguity != NULL) {
        add_message(findings, builder->strict ? SEVERITY_ERROR : SEVERITY_WARNING, &value->place,
                    notes.ambiguity);
    }
    if (notes.deprecation != NULL) {
        add_message(findings, SEVERITY_WARNING, &value->place, notes.deprecation);
    }
    if (value->key == KEY_EXCEPT && schedule_is_at_boot(schedule)) {
        add_message(findings, SEVERITY_ERROR, &value->place, "@reboot names no day to leave out");
    }
}

static void take_schedules(Builder *builder, JobParts *parts, Findings *findings) {
    /* Read apart from the other settings, so that an error in one of them does not change it. */
    Syntax syntax = SYNTAX_AUTO;
    const char *syntax_text = text_of(builder, KEY_SYNTAX);
    Error error;
    builder->schedules.count = 0;
    if (syntax_text != NULL && !syntax_from_name(syntax_text, &syntax, &error)) {
        return;
    }
    for (size_t i = 0; i < builder->values.count; i++) {
        const DraftValue *value = builder->values.items[i];
        if (value->key == KEY_SCHEDULE || value->key == KEY_EXCEPT) {
            take_schedule(builder, value, syntax, findings);
            (*(value->key == KEY_SCHEDULE ? &parts->schedule_count : &parts->exception_count))++;
        }
    }
}

/* A relative path starts at the directory of the file that gives it. */
static void take_file(Builder *builder, const DraftValue *value, Findings *findings) {
    const char *beside = value->place.path;
    const int prefix = value->text[0] == '/' ? 0 : (int)(basename(beside) - beside);
    AUTO_FREE char *path = text_format("%.*s%s", prefix, beside, value->text);
    const Attacher *attacher = &builder->pool->attacher;
    Error error;
    error_set(&error, "no further file can be read here");
    Attachment *file = attacher->find != NULL
                           ? attacher->find(attacher->context, path, builder->origin->owner, &error)
                           : NULL;
    if (file == NULL) {
        findings_add_error(findings, &value->place, &error);
        return;
    }
    ARRAY_PUSH(&builder->files, file);
    if (file->warning != NULL) {
        add_message(findings, SEVERITY_WARNING, &value->place, file->warning);
    }
}

static void take_files(Builder *builder, Findings *findings) {
    builder->files.count = 0;
    for (size_t i = 0; i < builder->values.count; i++) {
        if (builder->values.items[i]->key == KEY_HOLIDAYS) {
            take_file(builder, builder->values.items[i], findings);
        }
    }
}

static void require(const Builder *builder, KeyId key, Findings *findings) {
    /* After another error, the key is more likely mistyped than missing. */
    if (findings->first_error == NULL && value_of(builder, key) == NULL) {
        Error error;
        error_set(&error, "job '%s' has no %s", findings->job, key_name(key));
        findings_add_error(findings, &findings->header, &error);
    }
}

static uint64_t events_within(const Timetable *timetable, Instant start, Usec span) {
    return span > 0 ? timetable_count(timetable, start, start + span).count : 0;
}

/* With windows or jitter, the planner looks at each event that could still run. So there must not
 * be too many, judged where each of the job's schedules next fires. */
static void check_density(const Builder *builder, const Job *job, Findings *findings) {
    const Timetable whole = job_timetable(job);
    const Usec jitter = job->settings->jitter;
    const Usec window = job->schedule_count > 1 ? timetable_longest_window(&whole) : 0;
    Timetable one = whole;
    one.schedule_count = 1;
    for (size_t i = 0; jitter + window > 0 && i < MIN(whole.schedule_count, MOST_SCHEDULES_SAMPLED);
         i++, one.schedules++) {
        Event first;
        Error error;
        if (!timetable_next(&one, builder->now, &first)) {
            continue;
        }
        if (events_within(&whole, first.start, jitter) > MOST_EVENTS_IN_JITTER) {
            error_set(&error, "the jitter spans more than %d events, which would all wait at once",
                      MOST_EVENTS_IN_JITTER);
        } else if (events_within(&whole, first.start, jitter + window + USEC_PER_MINUTE) >
                   MOST_EVENTS_IN_REACH) {
            error_set(&error, "the job has too many events to also have %s",
                      jitter > 0 ? "jitter" : "windows");
            error_hint(&error, "make the frequent schedule a job of its own");
        } else {
            continue;
        }
        findings_add_error(
            findings, &value_of(builder, jitter > 0 ? KEY_JITTER : KEY_SCHEDULE)->place, &error);
        return;
    }
}

static void check_events(const Builder *builder, const Job *job, Findings *findings) {
    const Timetable timetable = job_timetable(job);
    Event first;
    if (timetable_next(&timetable, builder->now, &first)) {
        check_density(builder, job, findings);
    } else if (job->settings->enabled && job->schedule_count > 0 &&
               !timetable_is_at_boot(&timetable)) {
        AUTO_FREE char *message = text_format("job '%s' has no further event", job->name);
        add_message(findings, SEVERITY_WARNING, &value_of(builder, KEY_SCHEDULE)->place, message);
    }
}

/* As INI exporters write it. A quoted path with blanks in it is not taken for that. */
static bool is_wrapped_in_quotes(const char *command) {
    const char *close =
        command[0] == '"' || command[0] == '\'' ? strchr(command + 1, command[0]) : NULL;
    const bool like_path =
        close != NULL && strchr("/.$", command[1]) != NULL && strstr(command, " -") == NULL;
    return close != NULL && close[1] == '\0' && strchr(command, ' ') != NULL && !like_path;
}

/* Texts that are taken as written, but probably not as meant. */
static void check_texts(const Builder *builder, const JobParts *parts, Findings *findings) {
    if (parts->command != NULL && is_wrapped_in_quotes(parts->command)) {
        add_message(
            findings, SEVERITY_WARNING, &value_of(builder, KEY_COMMAND)->place,
            "the quotes reach the shell, which will look for a program with this whole name");
    }
    if (parts->description != NULL &&
        !utf8_is_valid(parts->description, strlen(parts->description))) {
        add_message(
            findings, SEVERITY_WARNING, &value_of(builder, KEY_DESCRIPTION)->place,
            "the description is not UTF-8 and will be shown garbled; save the file as UTF-8");
    }
}

/* NULL after an error. */
static Job *make_usable_job(Builder *builder, JobParts parts, Findings *findings) {
    take_schedules(builder, &parts, findings);
    take_files(builder, findings);
    parts.settings = pool_take_settings(builder->pool, &builder->values, &builder->files,
                                        refuse_value, findings);
    parts.command = text_of(builder, KEY_COMMAND);
    parts.description = text_of(builder, KEY_DESCRIPTION);
    check_texts(builder, &parts, findings);
    if (text_of(builder, KEY_AFTER) == NULL && text_of(builder, KEY_AFTER_LAST) == NULL &&
        text_of(builder, KEY_AFTER_BOOT) == NULL) {
        require(builder, KEY_SCHEDULE, findings);
    }
    require(builder, KEY_COMMAND, findings);
    if (findings->first_error != NULL) {
        for (size_t i = 0; i < builder->schedules.count; i++) {
            pool_release_schedule(builder->pool, builder->schedules.items[i]);
        }
        pool_release_settings(builder->pool, parts.settings);
        return NULL;
    }
    parts.schedules = builder->schedules.items;
    Job *job = job_new(&parts);
    check_events(builder, job, findings);
    if (findings->first_error != NULL) {
        job_free(job, builder->pool);
        return NULL;
    }
    return job;
}

Job *builder_make_job(Builder *builder, const Draft *draft, Findings *findings) {
    JobParts parts = {
        .name = findings->job, .origin = builder->origin, .line = findings->header.line};
    if (draft != NULL) {
        draft_flatten(draft, &builder->values);
        Job *job = make_usable_job(builder, parts, findings);
        if (job != NULL) {
            return job;
        }
    }
    Job *broken = job_new(&parts);
    broken->error = findings->first_error;
    findings->first_error = NULL;
    return broken;
}

void builder_check_defaults(Builder *builder, const Draft *draft, Findings *findings) {
    draft_flatten(draft, &builder->values);
    pool_release_settings(builder->pool,
                          pool_take_settings(builder->pool, &builder->values, &(Attachments){0},
                                             refuse_default, findings));
}

void builder_free(Builder *builder) {
    free(builder->values.items);
    free(builder->schedules.items);
    free(builder->files.items);
}
