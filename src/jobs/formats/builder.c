#include "jobs/formats/builder.h"

#include <string.h>

#include "base/text.h"
#include "base/words.h"
#include "calendar/schedule/iterator.h"
#include "calendar/time/timespan.h"
#include "jobs/lint/lint.h"
#include "jobs/lint/rate_check.h"
#include "jobs/model/line_options.h"

enum {
    MOST_LINES_COPIED = 4,   /* of those that a job inherits; more are shared */
    MOST_VARYING_LINES = 64, /* likewise, where they cannot be shared */
    SLICES_FOR_FIRST_EVENT = 128,
    SLICES_FOR_REFUSAL = 8, /* an error searches for a suggestion, perhaps among all zones */
};

static const RawValue *own_value(const Builder *builder, KeyId key) {
    for (size_t i = 0; i < builder->values.count; i++) {
        if (builder->values.items[i]->key == key) {
            return builder->values.items[i];
        }
    }
    return NULL;
}

static const RawValue *value_of(const Builder *builder, KeyId key) {
    const RawValue *own = own_value(builder, key);
    return own != NULL ? own : defaults_value(builder->inherited, key);
}

static const char *own_text(const Builder *builder, KeyId key) {
    const RawValue *value = own_value(builder, key);
    return value != NULL ? value->text : NULL;
}

static const char *text_of(const Builder *builder, KeyId key) {
    const RawValue *value = value_of(builder, key);
    return value != NULL && value->text[0] != '\0' ? value->text : NULL;
}

static bool is_command(KeyId key) {
    return key != KEY_INPUT && key_form_of(job_key_name(key)) == VALUE_COMMAND;
}

static const Schedule *parse_schedule(Builder *builder, const RawValue *value,
                                      const SyntaxOptions *options, SectionErrors *errors) {
    if (work_budget_is_spent(&builder->budget) && errors->first_error != NULL) {
        return NULL;
    }
    CLEANUP(reading_free) Reading notes = {0};
    Error error;
    SyntaxOptions own = *options;
    own.days_only = value->key == KEY_EXCEPT;
    const Schedule *schedule = pool_take_schedule(builder->pool, value->text, &own, &notes, &error);
    if (schedule == NULL) {
        builder->budget.left -= (int64_t)SLICES_FOR_REFUSAL * WORK_BUDGET_SLICE;
        section_errors_add_error(errors, &value->place, &error);
        return NULL;
    }
    if (notes.ambiguity != NULL) {
        section_errors_add_message(errors, builder->strict ? SEVERITY_ERROR : SEVERITY_WARNING,
                                   &value->place, notes.ambiguity);
    }
    if (notes.caution != NULL) {
        section_errors_add_message(errors, SEVERITY_WARNING, &value->place, notes.caution);
    }
    return schedule;
}

static void take_schedule(Builder *builder, const RawValue *value, const SyntaxOptions *options,
                          SectionErrors *errors) {
    const Schedule *schedule = value->schedule;
    if (value->is_compiled) {
        pool_retain_schedule(schedule);
    } else if ((schedule = parse_schedule(builder, value, options, errors)) == NULL) {
        return;
    }
    ARRAY_PUSH(&builder->schedules, schedule);
    if (value->key == KEY_EXCEPT && schedule_is_at_boot(schedule)) {
        section_errors_add_message(
            errors, SEVERITY_ERROR, &value->place,
            "@reboot cannot be used as an exception, because it has no days");
    }
}

static void take_inherited(Builder *builder, KeyId key, const SyntaxOptions *options,
                           SectionErrors *errors) {
    RawValues lines = {0};
    defaults_add_lines(builder->inherited, key, &lines);
    for (size_t i = 0; i < lines.count; i++) {
        take_schedule(builder, lines.items[i], options, errors);
    }
    free(lines.items);
}

/* Parses them for the first job that inherits them. Later jobs get only the error again. */
static SharedLines *share_inherited(Builder *builder, KeyId key, const SyntaxOptions *options,
                                    SectionErrors *errors) {
    ReadLines *read = defaults_read_lines(builder->inherited, key, options->syntax);
    if (read->done) {
        shared_error_repeat(&read->error, errors);
        return read->lines;
    }
    const size_t first = builder->schedules.count;
    SectionErrors recorded = shared_error_record(&read->error, errors);
    take_inherited(builder, key, options, &recorded);
    free(recorded.first_error);
    const size_t count = builder->schedules.count - first;
    read->lines = count > 0 ? shared_lines_new(builder->schedules.items + first, count) : NULL;
    read->done = true;
    builder->schedules.count = first;
    return read->lines;
}

static void take_varying(Builder *builder, KeyId key, const SyntaxOptions *options,
                         SectionErrors *errors) {
    if (defaults_line_count(builder->inherited, key) <= MOST_VARYING_LINES) {
        take_inherited(builder, key, options, errors);
        return;
    }
    Error error;
    error_set(&error,
              "with more than %d inherited lines, no line may use a value that depends on the job, "
              "such as H",
              MOST_VARYING_LINES);
    section_errors_add_error(errors, &defaults_value(builder->inherited, key)->place, &error);
}

/* Returns how many it took as the job's own. */
static uint16_t take_lines(Builder *builder, KeyId key, const SyntaxOptions *options,
                           SharedLines **shared, SectionErrors *errors) {
    const size_t first = builder->schedules.count;
    const bool has_own = own_value(builder, key) != NULL;
    const size_t inherited =
        !has_own || key == KEY_EXCEPT ? defaults_line_count(builder->inherited, key) : 0;
    if (inherited > MOST_LINES_COPIED) {
        *shared = share_inherited(builder, key, options, errors);
        if (*shared != NULL && (*shared)->varies) {
            *shared = NULL;
            take_varying(builder, key, options, errors);
        }
    } else if (inherited > 0) {
        take_inherited(builder, key, options, errors);
    }
    for (size_t i = 0; has_own && i < builder->values.count; i++) {
        if (builder->values.items[i]->key == key) {
            take_schedule(builder, builder->values.items[i], options, errors);
        }
    }
    return (uint16_t)(builder->schedules.count - first);
}

static void take_schedules(Builder *builder, JobParts *parts, SectionErrors *errors) {
    const Pool *pool = builder->pool;
    SyntaxOptions options = {.five_fields = pool->five_fields,
                             .zones = pool->zones,
                             .now = builder->now,
                             .job = job_traits(parts->name, parts->settings, pool->host)};
    /* Read apart from the other settings, so that an error in one of them does not change it. */
    const char *syntax_text = text_of(builder, KEY_SYNTAX);
    Error error;
    if (syntax_text == NULL || syntax_from_name(syntax_text, &options.syntax, &error)) {
        parts->schedule_count =
            take_lines(builder, KEY_SCHEDULE, &options, &parts->shared_schedules, errors);
        parts->exception_count =
            take_lines(builder, KEY_EXCEPT, &options, &parts->shared_exceptions, errors);
        parts->lines = builder->schedules.items;
    }
}

static void require_keys(const Builder *builder, SectionErrors *errors) {
    Error error;
    if (value_of(builder, KEY_SCHEDULE) == NULL && text_of(builder, KEY_AFTER) == NULL &&
        value_of(builder, KEY_AFTER_LAST) == NULL && value_of(builder, KEY_AFTER_BOOT) == NULL &&
        value_of(builder, KEY_PART_OF) == NULL && value_of(builder, KEY_ANACRON) == NULL) {
        error_set(&error, "job '%s' has no schedule", errors->job);
        error_hint(&error, "it needs schedule, after, after-last or after-boot");
    } else if (value_of(builder, KEY_COMMAND) == NULL) {
        error_set(&error, "job '%s' has no command", errors->job);
    } else {
        return;
    }
    section_errors_add_error(errors, &errors->header, &error);
}

static void require_zone(const Builder *builder, const JobSettings *settings,
                         SectionErrors *errors) {
    Error error;
    if (settings != NULL && settings->timezone == NULL &&
        zone_cache_local(builder->pool->zones, &error) == NULL) {
        error.offset = 0;
        section_errors_add_error(errors, &errors->header, &error);
    }
}

static void check_words(const Builder *builder, SectionErrors *errors) {
    for (KeyId key = 0; key < KEY_COUNT; key++) {
        const char *command = text_of(builder, key);
        CLEANUP(texts_free) Texts words = {0};
        Error error;
        if (command != NULL && is_command(key) && !words_split(command, &words, &error)) {
            error.offset = memchr(command, '\n', error.offset) == NULL ? error.offset : 0;
            section_errors_add_error(errors, &value_of(builder, key)->place, &error);
        }
    }
}

static void check_sharing(const Builder *builder, const Job *job, SectionErrors *errors) {
    const Timetable timetable = job_timetable(job);
    Error error;
    if (builder->pool->lacks_fleet) {
        error_set(&error, "run-on = one needs a fleet");
        error_hint(&error, "add a [fleet] section with etcd = URL to the config file");
    } else if (job->settings->after_boot != USEC_INFINITY || timetable_is_at_boot(&timetable)) {
        error_set(&error, "a job that runs at boot cannot have run-on = one");
        error_hint(&error, "each host boots separately, so set run-on = each");
    } else {
        return;
    }
    section_errors_add_error(errors, &value_of(builder, KEY_RUN_ON)->place, &error);
}

static void warn_of_no_event(const Builder *builder, const Job *job, Instant before,
                             SectionErrors *errors) {
    AUTO_FREE char *message =
        before == INSTANT_NEVER
            ? text_format("job '%s' has no future events", job->name)
            : text_format("job '%s' has no event before the year %d, and perhaps none at all",
                          job->name, civil_date(zone_day(job->settings->zone, before)).year);
    section_errors_add_message(errors, SEVERITY_WARNING, &value_of(builder, KEY_SCHEDULE)->place,
                               message);
}

static bool has_budget_left(const Builder *builder, SectionErrors *errors) {
    if (work_budget_is_spent(&builder->budget)) {
        section_errors_add_message(errors, SEVERITY_ERROR, &errors->header,
                                   "the schedules up to this line take too long to calculate; "
                                   "simplify them, or remove some jobs");
    }
    return !work_budget_is_spent(&builder->budget);
}

static void check_events(Builder *builder, const Job *job, SectionErrors *errors) {
    const Timetable timetable = job_timetable(job);
    const Usec jitter = job->settings->jitter;
    WorkBudget budget = work_budget_of((int64_t)SLICES_FOR_FIRST_EVENT * WORK_BUDGET_SLICE);
    Iterator iterator;
    iterator_begin(&iterator, &timetable, builder->now, INSTANT_MAX);
    const Found found = iterator_run(&iterator, &timetable, &budget);
    builder->budget.left -= budget.whole - budget.left;
    const Instant reached = found == FOUND_NONE ? INSTANT_NEVER : iterator.from;
    Error error;
    const bool is_sparse = found == FOUND_NONE ||
                           rate_check(&timetable, jitter, builder->now, &builder->budget, &error);
    if (!has_budget_left(builder, errors)) {
        return;
    }
    if (!is_sparse) {
        section_errors_add_error(
            errors, &value_of(builder, jitter > 0 ? KEY_JITTER : KEY_SCHEDULE)->place, &error);
    } else if (found != FOUND_EVENT && reached - 2 * USEC_PER_YEAR > builder->now &&
               job->settings->enabled && job->schedule_count > 0 &&
               !timetable_is_at_boot(&timetable)) {
        warn_of_no_event(builder, job, reached, errors);
    }
}

static bool is_in_cron_syntax(const Builder *builder, const char *schedule) {
    const char *syntax = text_of(builder, KEY_SYNTAX);
    return text_starts_with(schedule, "cron:") || text_equal(syntax, "cron") ||
           (syntax == NULL && builder->pool->five_fields == FIVE_FIELDS_CRON);
}

static void skip_text(LintSubject *subject, size_t length, bool also_in_source) {
    subject->text += length;
    subject->place.offset += also_in_source ? length : 0;
}

static void lint_value(const Builder *builder, const RawValue *value, LintSubject subject,
                       SectionErrors *errors) {
    const KeyId key = value->key;
    AUTO_FREE char *variable = NULL;
    if (is_command(key)) {
        const bool has_shell =
            subject.settings == NULL || !text_equal(subject.settings->shell, NO_SHELL);
        subject.target = has_shell ? LINT_COMMAND : LINT_WORDS;
        subject.percent_cuts &= key == KEY_COMMAND;
    } else if (key == KEY_SCHEDULE) {
        subject.target = is_in_cron_syntax(builder, value->text) ? LINT_CRON_FIELDS : LINT_SCHEDULE;
        /* A crontab's own line has no prefix, and the rest of its schedules are in comments. */
        subject.in_crontab &= value->place.line == errors->header.line;
        skip_text(&subject, subject.in_crontab ? strlen("cron: ") : 0, false);
    } else if (key == KEY_ENV && text_is_assignment(value->text)) {
        subject.target = LINT_VARIABLE;
        subject.name = variable = text_copy_part(value->text, strcspn(value->text, "="));
        subject.in_crontab = false;
        skip_text(&subject, text_size(variable), true);
    } else if (key == KEY_DIRECTORY || key == KEY_ENV_FILE || key == KEY_EXPECT_FILE) {
        subject.target = LINT_PATH;
    } else if (key == KEY_ALERT_URL || key == KEY_PING_URL) {
        subject.target = LINT_DESTINATION;
    } else if (key == KEY_ALERT_HEADER) {
        subject.target = LINT_HEADER;
    } else if (key == KEY_TIMEZONE) {
        subject.target = LINT_ZONE;
    } else if (key == KEY_DESCRIPTION || key == KEY_ALLOW) {
        subject.target = key == KEY_ALLOW ? LINT_ALLOW : LINT_DESCRIPTION;
    } else {
        return;
    }
    /* A crontab's variable has been checked already, once for all its jobs. */
    if (!value->is_from_variable || key == KEY_ENV) {
        lint(&subject, errors);
    }
}

static bool runs_at_boot(const Builder *builder, const JobSettings *settings) {
    for (size_t i = 0; i < builder->schedules.count; i++) {
        if (schedule_is_at_boot(builder->schedules.items[i])) {
            return true;
        }
    }
    return settings != NULL && settings->after_boot != USEC_INFINITY;
}

/* `settings` may be NULL. */
static void lint_values(const Builder *builder, const JobSettings *settings,
                        SectionErrors *errors) {
    const SourceKind kind = builder->origin != NULL ? builder->origin->kind : SOURCE_JOB_FILE;
    /* Nobody typed what `polycron at` has captured. */
    const bool typed = builder->input == BUILDER_TEXT && kind != SOURCE_AT;
    const bool at_boot = runs_at_boot(builder, settings);
    for (size_t i = 0; typed && i < builder->values.count; i++) {
        const RawValue *value = builder->values.items[i];
        lint_value(
            builder, value,
            (LintSubject){.name = job_key_name(value->key),
                          .text = value->text,
                          .place = value->place,
                          .settings = settings,
                          .allowed = settings != NULL ? settings->allow : NULL,
                          .in_crontab = kind != SOURCE_JOB_FILE,
                          .percent_cuts = kind == SOURCE_SYSTEM_CRONTAB || kind == SOURCE_SPOOL,
                          .has_user_column = kind == SOURCE_SYSTEM_CRONTAB,
                          .runs_at_boot = at_boot},
            errors);
    }
}

/* NULL after an error. */
static Job *make_usable_job(Builder *builder, const RawSection *raw, JobParts parts,
                            SectionErrors *errors) {
    const DefaultsContext context = {builder->pool, builder->origin, errors};
    builder->inherited = raw_section_defaults(
        raw->defaults != NULL ? raw->defaults : &builder->no_defaults, &context);
    if (builder->inherited == NULL) {
        return NULL;
    }
    raw_section_sort(raw, 0, &builder->values);
    parts.settings = defaults_take_settings(builder->inherited, &context, &builder->values);
    take_schedules(builder, &parts, errors);
    parts.command = own_text(builder, KEY_COMMAND);
    parts.description = own_text(builder, KEY_DESCRIPTION);
    require_zone(builder, parts.settings, errors);
    if (parts.settings != NULL && text_equal(parts.settings->shell, NO_SHELL)) {
        check_words(builder, errors);
    }
    lint_values(builder, parts.settings, errors);
    /* After another error, a key is more likely mistyped than missing. */
    if (errors->first_error == NULL) {
        require_keys(builder, errors);
    }
    Job *job = errors->first_error == NULL ? job_new(&parts, builder->pool) : NULL;
    for (; builder->schedules.count > 0; builder->schedules.count--) {
        pool_release_schedule(builder->pool,
                              builder->schedules.items[builder->schedules.count - 1]);
    }
    settings_release(builder->pool, parts.settings);
    if (job != NULL && settings_are_shared(job->settings)) {
        check_sharing(builder, job, errors);
    }
    if (job != NULL && builder->input != BUILDER_CHECKED) {
        check_events(builder, job, errors);
    }
    if (errors->first_error != NULL) {
        job_free(job, builder->pool);
        return NULL;
    }
    return job;
}

Job *builder_make_job(Builder *builder, const RawSection *raw, SectionErrors *errors) {
    JobParts parts = {.name = errors->job, .origin = builder->origin, .line = errors->header.line};
    Job *job = raw != NULL && has_budget_left(builder, errors)
                   ? make_usable_job(builder, raw, parts, errors)
                   : NULL;
    if (job != NULL) {
        return job;
    }
    AUTO_FREE char *error = errors->first_error;
    errors->first_error = NULL;
    parts.error = error;
    return job_new(&parts, builder->pool);
}

void builder_check_defaults(Builder *builder, RawSection *raw, SectionErrors *errors) {
    builder->inherited =
        raw_section_defaults(raw, &(DefaultsContext){builder->pool, builder->origin, errors});
    raw_section_sort(raw, 0, &builder->values);
    if (builder->inherited != NULL) {
        lint_values(builder, defaults_settings(builder->inherited), errors);
    }
}

void builder_free(Builder *builder) {
    raw_section_clear(&builder->no_defaults);
    free(builder->values.items);
    free(builder->schedules.items);
}
