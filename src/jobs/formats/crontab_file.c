#include "jobs/formats/crontab_file.h"

#include <string.h>

#include "base/text.h"
#include "jobs/formats/crontab_guard.h"
#include "jobs/formats/crontab_keys.h"
#include "jobs/formats/crontab_names.h"
#include "jobs/formats/encoding.h"
#include "jobs/formats/user_keys.h"
#include "jobs/keys/pam_support.h"
#include "jobs/lint/lint.h"
#include "jobs/model/user_budget.h"

typedef struct Parser {
    const JobFileOptions *options;
    CrontabForm form;
    const char *user; /* whose it is, in the spool */
    bool is_limited;  /* that user is not the administrator */
    Builder builder;
    RawSection inherited; /* from the config, unless all of its defaults apply */
    RawSection shared;    /* what all lines have, with the variables so far */
    CrontabVariables variables;
    CrontabNames *names;
    size_t job_count;
    UserBudget budget;
    Job **tail;
} Parser;

static void warn(const Parser *parser, const Place *place, const Error *error) {
    problem_report(parser->options->problems, SEVERITY_WARNING, place, error);
}

/* A crontab itself says as whom, where and with which shell its jobs run, and who gets mail. */
static bool is_the_crontabs_own(KeyId key) {
    return key == KEY_USER || key == KEY_GROUP || key == KEY_DIRECTORY || key == KEY_SHELL ||
           key == KEY_MAIL_TO || key == KEY_MAIL_ON || key == KEY_INPUT;
}

static RawSection *choose_defaults(Parser *parser) {
    RawSection *defaults = parser->options->defaults;
    if (parser->is_limited) {
        user_keys_inherit(&parser->inherited, defaults);
        return &parser->inherited;
    }
    bool all_apply = true;
    for (size_t i = 0; defaults != NULL && i < defaults->values.count; i++) {
        all_apply = all_apply && !is_the_crontabs_own(defaults->values.items[i].key);
    }
    for (size_t i = 0; !all_apply && i < defaults->values.count; i++) {
        const RawValue *value = &defaults->values.items[i];
        if (!is_the_crontabs_own(value->key)) {
            raw_section_put(&parser->inherited, value->key, value->text, &value->place);
        }
    }
    return all_apply ? defaults : &parser->inherited;
}

void crontab_file_add_shared_keys(RawSection *shared, const Origin *origin, const char *directory) {
    const Place place = {.path = origin->path};
    raw_section_put(shared, KEY_LIKE_CRON, "yes", &place);
    if (origin->kind == SOURCE_CRONTAB) {
        raw_section_put(shared, KEY_INHERIT_ENV, "yes", &place);
        if (directory != NULL) {
            raw_section_put(shared, KEY_DIRECTORY, directory, &place);
        }
    } else if (pam_is_available() &&
               (shared->defaults == NULL || !raw_section_has(shared->defaults, KEY_PAM))) {
        raw_section_put(shared, KEY_PAM, CRONTAB_PAM_SERVICE, &place);
    }
}

static void check_variable(const Parser *parser, const CrontabLine *line) {
    if (!text_equal(line->name, "MAILTO") && !text_equal(line->name, "MAILFROM")) {
        RawValue value = parser->shared.values.items[parser->shared.values.count - 1];
        value.place.offset = line->text_place.offset - strlen(line->name) - 1;
        lint_value(&value, &(SectionErrors){.sink = parser->options->problems});
    }
}

static void take_variable(Parser *parser, const CrontabLine *line) {
    AUTO_FREE char *assignment = text_format("%s=%s", line->name, line->text);
    Place place = line->place;
    Error error;
    if (text_equal(line->name, "LOGNAME") && parser->form != CRONTAB_CONTAINER) {
        return; /* cron lets no crontab set it */
    }
    if (!text_is_assignment(assignment)) {
        error_set(&error, "ignored: a shell takes no variable named '%.64s'", line->name);
        warn(parser, &place, &error);
    } else if (raw_section_add(&parser->shared, &(KeyEntry){"env", assignment, place, place},
                               &place, &error)) {
        crontab_variables_set(&parser->variables, line);
        check_variable(parser, line);
    } else {
        problem_report(parser->options->problems, SEVERITY_ERROR, &place, &error);
    }
}

/* Lines that cron takes, but probably not as they were meant. */
static void check_command(const Parser *parser, const CrontabLine *line) {
    Error error;
    const char *date = strstr(line->text, "date ");
    if (line->input != NULL && date != NULL && strchr(date, '+') != NULL &&
        strpbrk(date, ")`") == NULL) {
        error_at(&error, strcspn(line->text_place.source + line->text_place.offset, "%"),
                 "as in cron, the command ends at the first %% and the rest is its input");
        error_hint(&error, "write \\%% for a percent sign");
        warn(parser, &line->text_place, &error);
    }
    if (line->user == NULL && text_starts_with(line->text, "root") &&
        strspn(line->text + strlen("root"), " \t") > 0) {
        error_set(&error, "the command starts with 'root', but this crontab has no user column");
        error_hint(&error, "only a system crontab has one");
        warn(parser, &line->text_place, &error);
    }
}

/* In the spool, a name means the user's own job or lock; root's, only if there is such a job. */
static bool qualify_names(const Parser *parser, RawSection *keys, Place *place, Error *error) {
    for (size_t i = 0; parser->user != NULL && i < keys->values.count; i++) {
        RawValue *value = &keys->values.items[i];
        if ((value->key != KEY_AFTER && value->key != KEY_LOCK) || value->text[0] == '\0') {
            continue;
        }
        AUTO_FREE char *own = user_keys_own_name(parser->user, value->text);
        const bool is_there = value->key == KEY_AFTER && crontab_names_include(parser->names, own);
        if (parser->is_limited && value->key == KEY_AFTER && !is_there) {
            *place = value->place;
            error_set(error, "no job in this crontab is named '%.128s'", value->text);
            return error_hint(error, "a comment above its line names a job: '# name: backup'");
        }
        if (parser->is_limited || is_there) {
            free(value->text);
            value->text = text_copy(own);
        }
    }
    return true;
}

static bool add_line(const CrontabLine *line, Place *place, Error *error) {
    RawSection *keys = line->keys;
    const Place *text = &line->text_place;
    raw_section_put(keys, KEY_SCHEDULE, line->times, &line->place);
    return raw_section_add(keys, &(KeyEntry){"command", line->text, *text, *text}, place, error) &&
           (line->input == NULL ||
            raw_section_add(keys, &(KeyEntry){"input", line->input, *text, *text}, place, error));
}

static bool complete_keys(Parser *parser, const CrontabLine *line, Place *place, Error *error) {
    const size_t conflict = crontab_names_conflict(parser->names, parser->job_count);
    if (line->error != NULL) {
        *place = line->error_place;
        *error = *line->error;
        return false;
    }
    if (conflict > 0) {
        *place = line->name_place;
        return error_set(error, "the name '%s' is taken by the job on line %zu", line->name,
                         conflict);
    }
    const char *user = line->user != NULL ? line->user : parser->user;
    const CrontabKeyOptions options = {parser->form, user, user, parser->options->problems};
    line->keys->defaults = &parser->shared;
    return (!parser->is_limited ||
            user_keys_check(line->keys, parser->user, &parser->inherited, place, error)) &&
           qualify_names(parser, line->keys, place, error) && add_line(line, place, error) &&
           crontab_keys_add(line, &parser->variables, &options, place, error);
}

static void take_job(Parser *parser, const CrontabLine *line) {
    SectionErrors errors = {.sink = parser->options->problems,
                            .job = crontab_names_get(parser->names, parser->job_count),
                            .header = line->place};
    Place place;
    Error error;
    const bool is_complete = complete_keys(parser, line, &place, &error);
    if (is_complete) {
        check_command(parser, line);
    } else {
        section_errors_add_error(&errors, &place, &error);
    }
    Job *job = builder_make_job(&parser->builder, is_complete ? line->keys : NULL, &errors);
    if (parser->is_limited && job_is_usable(job) &&
        !user_budget_take(&parser->budget, job, &error)) {
        job_free(job, parser->options->pool);
        section_errors_add_error(&errors, &line->place, &error);
        job = builder_make_job(&parser->builder, NULL, &errors);
    }
    if (job_is_usable(job)) {
        job->guard = crontab_guard_find(job_command(job), job->settings->shell);
    }
    const JobObserver observer = parser->options->observer;
    if (observer.see != NULL) {
        observer.see(observer.context, job, line->keys);
    }
    *parser->tail = job;
    parser->tail = &job->next_in_file;
    parser->job_count++;
}

static bool name_jobs(Parser *parser, Buffer *content, const char *earlier, Error *error) {
    const JobFileOptions *options = parser->options;
    const char *path = options->origin->path;
    if (parser->is_limited && content->length > options->user_limits.bytes) {
        return error_set(error, "the crontab has %zu bytes; a user's limit is %zu", content->length,
                         options->user_limits.bytes);
    }
    if (!encoding_normalize_bare(content, error)) {
        return false;
    }
    AUTO_FREE char *prefix = parser->user != NULL ? user_keys_own_name(parser->user, "") : NULL;
    const CrontabNaming naming =
        prefix != NULL ? (CrontabNaming){parser->form, prefix, "", "", earlier}
                       : (CrontabNaming){parser->form, "", basename(path), path, earlier};
    const bool is_users_limit = parser->is_limited && options->user_limits.jobs < options->room;
    const size_t most = is_users_limit ? options->user_limits.jobs : options->room;
    parser->names = crontab_names_new(content, &naming, most);
    if (crontab_names_count(parser->names) <= most) {
        return true;
    }
    return is_users_limit
               ? error_set(error, "too many jobs: a user's limit is %zu", most)
               : error_set(error, "too many jobs: the limit is %d in all files", JOB_COUNT_LIMIT);
}

static void read_lines(Parser *parser, Buffer *content) {
    CLEANUP(crontab_reader_free_p)
    CrontabReader *reader = crontab_reader_new(content, parser->options->origin->path, parser->form,
                                               parser->options->problems);
    for (const CrontabLine *line; (line = crontab_reader_next(reader)) != NULL;) {
        if (line->kind == CRONTAB_VARIABLE) {
            take_variable(parser, line);
        } else if (line->kind == CRONTAB_JOB) {
            take_job(parser, line);
        }
    }
}

JobFile crontab_file_parse(Buffer *content, const JobFileOptions *options,
                           const CrontabContext *context) {
    const Origin *origin = options->origin;
    JobFile file = {0};
    Parser parser = {.options = options,
                     .form = origin->kind == SOURCE_CRONTAB ? CRONTAB_CONTAINER
                             : origin->kind == SOURCE_SPOOL ? CRONTAB_USER
                                                            : CRONTAB_SYSTEM,
                     .user = origin->kind == SOURCE_SPOOL ? basename(origin->path) : NULL,
                     .is_limited = origin->kind == SOURCE_SPOOL && origin->owner != OWNER_DAEMON,
                     .builder = job_file_builder(options),
                     .variables = crontab_variables_make(),
                     .tail = &file.jobs};
    Error error;
    if (name_jobs(&parser, content, context->earlier, &error)) {
        parser.shared.defaults = choose_defaults(&parser);
        crontab_file_add_shared_keys(&parser.shared, origin, context->directory);
        read_lines(&parser, content);
    } else {
        SectionErrors errors = {.sink = options->problems};
        section_errors_add_error(&errors, &(Place){.path = origin->path}, &error);
        file.file_error = errors.first_error;
    }
    builder_free(&parser.builder);
    crontab_names_free(parser.names);
    crontab_variables_free(&parser.variables);
    raw_section_clear(&parser.shared);
    raw_section_clear(&parser.inherited);
    return file;
}
