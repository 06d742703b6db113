#include "jobs/formats/crontab_file.h"

#include <string.h>

#include "base/text.h"
#include "jobs/formats/crontab_guard.h"
#include "jobs/formats/crontab_keys.h"
#include "jobs/formats/crontab_names.h"
#include "jobs/formats/crontab_words.h"
#include "jobs/formats/encoding.h"
#include "jobs/formats/user_keys.h"
#include "jobs/keys/pam_support.h"
#include "jobs/lint/lint.h"
#include "jobs/model/user_budget.h"

/* A variable is checked when it is known which job follows it. It owns its name and `allowed`. */
typedef struct UncheckedVariable {
    char *name;
    char *allowed;
    Place place;        /* of its value */
    bool has_job_below; /* if only one that is commented out */
} UncheckedVariable;

typedef struct Parser {
    const JobFileOptions *options;
    const CrontabContext *context;
    CrontabForm form;
    const char *user; /* whose it is, in the spool */
    bool is_limited;  /* that user is not the administrator */
    Builder builder;
    RawSection inherited; /* from the config, unless all of its defaults apply */
    RawSection shared;    /* what all lines have, with the variables so far */
    CrontabVariables variables;
    ARRAY(UncheckedVariable) unchecked;
    CrontabNames *names;
    size_t job_count;
    UserBudget budget;
    Job **tail;
} Parser;

static void warn(const Parser *parser, const Place *place, const Error *error) {
    problem_report(parser->options->problems, SEVERITY_WARNING, place, error);
}

/* A crontab itself says as whom, where and with which shell its jobs run, and who gets mail. The
 * system's crontabs look after their own host, so a default must not share them with a fleet. */
static bool is_the_crontabs_own(const Parser *parser, KeyId key) {
    return key == KEY_USER || key == KEY_GROUP || key == KEY_DIRECTORY || key == KEY_SHELL ||
           key == KEY_MAIL_TO || key == KEY_MAIL_ON || key == KEY_INPUT ||
           (key == KEY_RUN_ON && parser->form != CRONTAB_CONTAINER);
}

static RawSection *choose_defaults(Parser *parser) {
    RawSection *defaults = parser->options->defaults;
    if (parser->is_limited) {
        user_keys_inherit(&parser->inherited, defaults);
        return &parser->inherited;
    }
    bool all_apply = true;
    for (size_t i = 0; defaults != NULL && i < defaults->values.count; i++) {
        all_apply = all_apply && !is_the_crontabs_own(parser, defaults->values.items[i].key);
    }
    for (size_t i = 0; !all_apply && i < defaults->values.count; i++) {
        const RawValue *value = &defaults->values.items[i];
        if (!is_the_crontabs_own(parser, value->key)) {
            raw_section_put(&parser->inherited, value->key, value->text, &value->place);
        }
    }
    return all_apply ? defaults : &parser->inherited;
}

void crontab_file_add_shared_keys(RawSection *shared, const Origin *origin, const char *directory) {
    const Place place = {.path = origin->path};
    if (origin->kind == SOURCE_ANACRONTAB) {
        return; /* anacron has neither cron's short PATH nor PAM */
    }
    raw_section_put(shared, KEY_LIKE_CRON, "yes", &place);
    if (origin->kind == SOURCE_CRONTAB) {
        raw_section_put(shared, KEY_INHERIT_ENV, "yes", &place);
        if (directory != NULL) {
            raw_section_put(shared, KEY_DIRECTORY, directory, &place);
        }
    } else if (pam_is_available() &&
               (shared->defaults == NULL || !raw_section_has(shared->defaults, KEY_PAM))) {
        raw_section_put(shared, KEY_PAM, pam_crontab_service(), &place);
    }
}

static void add_allowed(Buffer *allowed, const RawSection *keys) {
    for (size_t i = 0; keys != NULL && i < keys->values.count; i++) {
        if (keys->values.items[i].key == KEY_ALLOW) {
            buffer_printf(allowed, "%s\n", keys->values.items[i].text);
        }
    }
}

static void defer_check(Parser *parser, const CrontabLine *line) {
    Buffer allowed = {0};
    add_allowed(&allowed, parser->shared.defaults);
    add_allowed(&allowed, line->keys);
    ARRAY_PUSH(&parser->unchecked, (UncheckedVariable){text_copy(line->name), buffer_take(&allowed),
                                                       line->text_place, false});
}

/* `job` is the one that follows them; NULL at the end of the file. */
static void check_variables(Parser *parser, const Job *job) {
    for (size_t i = 0; i < parser->unchecked.count; i++) {
        const UncheckedVariable *variable = &parser->unchecked.items[i];
        lint(&(LintSubject){.target = LINT_VARIABLE,
                            .name = variable->name,
                            .text = variable->place.source + variable->place.offset,
                            .place = variable->place,
                            .settings = job != NULL ? job->settings : NULL,
                            .allowed = variable->allowed,
                            .in_crontab = true,
                            .is_below_last_job =
                                job == NULL && parser->job_count > 0 && !variable->has_job_below},
             &(SectionErrors){.sink = parser->options->problems});
        free(variable->name);
        free(variable->allowed);
    }
    parser->unchecked.count = 0;
}

static void take_comment(Parser *parser, const CrontabLine *line) {
    const char first = line->text[strspn(line->text, "# \t")];
    for (size_t i = parser->unchecked.count; first != '\0' &&
                                             strchr("0123456789*@", first) != NULL && i-- > 0 &&
                                             !parser->unchecked.items[i].has_job_below;) {
        parser->unchecked.items[i].has_job_below = true;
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
        error_set(&error, "ignored: '%.64s' is not a valid name for a shell variable", line->name);
        warn(parser, &place, &error);
    } else if (raw_section_add(&parser->shared, &(KeyEntry){"env", assignment, place, place},
                               &place, &error)) {
        crontab_variables_set(&parser->variables, line);
        defer_check(parser, line);
    } else {
        problem_report(parser->options->problems, SEVERITY_ERROR, &place, &error);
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
            return error_hint(
                error, "to name a job, put a comment such as '# name: backup' above its line");
        }
        if (parser->is_limited || is_there) {
            free(value->text);
            value->text = text_copy(own);
        }
    }
    return true;
}

/* They take turns, as under `anacron -s`. */
static bool add_period(const Parser *parser, const CrontabLine *line, Error *error) {
    const char *hours = crontab_variables_get(&parser->variables, "START_HOURS_RANGE");
    const char *spool = parser->options->anacron_spool;
    AUTO_FREE char *text =
        text_format("%.*s %s %s %s/%s", (int)(crontab_word_end(line->times) - line->times),
                    line->times, crontab_next_word(line->times), hours != NULL ? hours : "0-24",
                    spool != NULL ? spool : "", line->identifier);
    raw_section_put(line->keys, KEY_ANACRON, text, &line->place);
    raw_section_put(line->keys, KEY_LOCK, "anacron", &line->place);
    return (hours == NULL || strchr(hours, ' ') == NULL ||
            error_set(error, "START_HOURS_RANGE must be two hours, such as 3-22")) &&
           job_name_check(line->identifier, error);
}

static bool add_line(const Parser *parser, const CrontabLine *line, Place *place, Error *error) {
    RawSection *keys = line->keys;
    const Place *text = &line->text_place;
    *place = line->place;
    if (parser->form != CRONTAB_ANACRON) {
        raw_section_put(keys, KEY_SCHEDULE, line->times, &line->place);
    } else if (!add_period(parser, line, error)) {
        return false;
    }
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
        error_set(error, "the name '%.128s' is already used by the job on line %zu", line->name,
                  conflict);
        error_hint(error, "this job is named %.200s",
                   crontab_names_get(parser->names, parser->job_count));
        warn(parser, &line->name_place, error);
    }
    const char *user = line->user != NULL ? line->user : parser->user;
    const CrontabKeyOptions options = {parser->form, user,
                                       user != NULL ? user : parser->context->own_user,
                                       parser->options->problems};
    line->keys->defaults = &parser->shared;
    return (!parser->is_limited ||
            user_keys_check(line->keys, parser->user, &parser->inherited, place, error)) &&
           qualify_names(parser, line->keys, place, error) &&
           add_line(parser, line, place, error) &&
           crontab_keys_add(line, &parser->variables, &options, place, error);
}

static void add_default(const Parser *parser, const CrontabLine *line, KeyId key,
                        const char *text) {
    const RawSection *defaults = parser->shared.defaults;
    if (!raw_section_has(line->keys, key) &&
        (defaults == NULL || !raw_section_has(defaults, key))) {
        raw_section_put(line->keys, key, text, &line->place);
    }
}

static void lint_line(const CrontabLine *line, LintTarget target, const char *text,
                      SectionErrors *errors) {
    AUTO_BUFFER allowed = {0};
    add_allowed(&allowed, line->keys->defaults->defaults);
    add_allowed(&allowed, line->keys);
    lint(
        &(LintSubject){
            .target = target, .text = text, .place = line->text_place, .allowed = allowed.data},
        errors);
}

/* If the line only calls run-parts, it finds the scripts and adds the keys that follow. */
static void find_scripts(const Parser *parser, const CrontabLine *line, RunParts *parts,
                         SectionErrors *errors) {
    const CrontabContext *context = parser->context;
    const char *shell = crontab_variables_get(&parser->variables, "SHELL");
    if (context->list_scripts == NULL ||
        !run_parts_parse(line->text, shell != NULL ? shell : DEFAULT_SHELL, parts)) {
        return;
    }
    if (parser->form == CRONTAB_SYSTEM && guard_yields_to_anacron(line->text)) {
        const AnacronRole role = context->find_anacron(parser->options, parts->directory);
        if (role == ANACRON_ABSENT) {
            add_default(parser, line, KEY_CATCH_UP, "once");
        } else if (role == ANACRON_INSTALLED) {
            lint_line(line, LINT_LEFT_TO_ANACRON, parts->directory, errors);
            return;
        } else {
            RawSection skip = {0};
            raw_section_put(&skip, KEY_CONDITION, "exit 1 # the anacrontab runs these scripts",
                            &line->place);
            raw_section_absorb(line->keys, &skip);
            add_default(parser, line, KEY_DESCRIPTION,
                        "Skipped, as the anacrontab runs its scripts");
            return;
        }
    }
    if (context->list_scripts(parser->options, parts) && run_parts_can_split(parts, line->keys)) {
        raw_section_put(line->keys, KEY_RUN_PARTS, parts->directory, &line->place);
    }
    for (size_t i = 0; i < parts->ignored.count; i++) {
        lint_line(line, LINT_IGNORED_SCRIPT, parts->ignored.items[i], errors);
    }
}

static void take_job(Parser *parser, const CrontabLine *line) {
    SectionErrors errors = {.sink = parser->options->problems,
                            .job = crontab_names_get(parser->names, parser->job_count),
                            .header = line->place};
    Place place;
    Error error;
    const bool is_complete = complete_keys(parser, line, &place, &error);
    CLEANUP(run_parts_free) RunParts parts = {0};
    if (is_complete) {
        find_scripts(parser, line, &parts, &errors);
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
    if (job_is_usable(job) && settings_are_shared(job->settings) && line->name == NULL) {
        lint_line(line, LINT_UNNAMED_SHARED_LINE, line->text, &errors);
    }
    check_variables(parser, job);
    const JobObserver observer = parser->options->observer;
    if (observer.see != NULL) {
        observer.see(observer.context, job, line->keys);
    }
    if (job_has_scripts(job)) {
        job->next_in_file = run_parts_make_jobs(&parts, job, line->keys, &parser->builder);
    }
    for (*parser->tail = job; *parser->tail != NULL;) {
        parser->tail = &(*parser->tail)->next_in_file;
    }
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
    const char *run_on = raw_section_text(parser->shared.defaults, KEY_RUN_ON, NULL);
    const CrontabNaming naming =
        prefix != NULL ? (CrontabNaming){parser->form, prefix, "", "", earlier, run_on}
                       : (CrontabNaming){parser->form, "", basename(path), path, earlier, run_on};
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
        } else {
            take_comment(parser, line);
        }
    }
    check_variables(parser, NULL);
    free(parser->unchecked.items);
}

JobFile crontab_file_parse(Buffer *content, const JobFileOptions *options,
                           const CrontabContext *context) {
    const Origin *origin = options->origin;
    JobFile file = {0};
    Parser parser = {.options = options,
                     .context = context,
                     .form = origin->kind == SOURCE_CRONTAB      ? CRONTAB_CONTAINER
                             : origin->kind == SOURCE_ANACRONTAB ? CRONTAB_ANACRON
                             : origin->kind == SOURCE_SPOOL      ? CRONTAB_USER
                                                                 : CRONTAB_SYSTEM,
                     .user = origin->kind == SOURCE_SPOOL ? basename(origin->path) : NULL,
                     .is_limited = origin->kind == SOURCE_SPOOL && origin->owner != OWNER_DAEMON,
                     .builder = job_file_builder(options),
                     .variables = crontab_variables_make(),
                     .tail = &file.jobs};
    Error error;
    parser.shared.defaults = choose_defaults(&parser);
    if (name_jobs(&parser, content, context->earlier, &error)) {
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
