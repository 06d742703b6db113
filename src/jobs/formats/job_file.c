#include "jobs/formats/job_file.h"

#include <string.h>

#include "base/text.h"
#include "jobs/formats/encoding.h"
#include "jobs/formats/ini_reader.h"

typedef struct Parser {
    const JobFileOptions *options;
    Builder builder;
    RawSection file_defaults;
    RawSection section;
    bool in_section;
    char *name;           /* of the section; NULL if it has none that is valid */
    SectionErrors errors; /* of the section, or of the lines above the first */
    char *defaults_error; /* which breaks every job in the file */
    JobFile result;
    Job **tail;
} Parser;

static void set_file_error(Parser *parser, const Place *place, const Error *error) {
    if (parser->result.file_error == NULL) {
        const Problem problem = problem_at(SEVERITY_ERROR, place, NULL, error);
        Buffer text = {0};
        problem_format(&text, &problem);
        parser->result.file_error = buffer_take(&text);
    }
}

static void on_mistake(void *context, const Place *place, const Error *error) {
    Parser *parser = context;
    set_file_error(parser, place, error);
    section_errors_add_error(&parser->errors, place, error);
}

static void set_name(Parser *parser, const char *name) {
    Error error;
    if (job_name_check(name, &error)) {
        parser->errors.job = parser->name = text_copy(name);
    } else {
        on_mistake(parser, &parser->errors.header, &error);
    }
}

static void finish_job(Parser *parser, const RawSection *raw) {
    if (parser->name != NULL) {
        if (parser->defaults_error != NULL) {
            free(parser->errors.first_error);
            parser->errors.first_error = text_copy(parser->defaults_error);
            raw = NULL;
        }
        *parser->tail = builder_make_job(&parser->builder, raw, &parser->errors);
        parser->tail = &(*parser->tail)->next_in_file;
    }
    free(parser->errors.first_error);
    free(parser->name);
    parser->name = NULL;
    raw_section_clear(&parser->section);
}

static void on_section(void *context, const char *name, const Place *place) {
    Parser *parser = context;
    if (parser->in_section) {
        finish_job(parser, &parser->section);
    } else {
        builder_check_defaults(&parser->builder, &parser->file_defaults, &parser->errors);
        parser->defaults_error = parser->errors.first_error;
        parser->in_section = true;
    }
    parser->errors = (SectionErrors){.sink = parser->options->problems, .header = *place};
    if (name != NULL) {
        set_name(parser, name);
    }
}

static void on_entry(void *context, const KeyEntry *entry) {
    Parser *parser = context;
    Place place;
    Error error;
    if (!raw_section_add(parser->in_section ? &parser->section : &parser->file_defaults, entry,
                         &place, &error)) {
        section_errors_add_error(&parser->errors, &place, &error);
    }
}

/* A file with no section is one job, named after it. */
static void finish_lone_job(Parser *parser) {
    if (key_set_next(&parser->file_defaults.given, 0) == KEY_COUNT &&
        parser->errors.first_error == NULL) {
        return;
    }
    const char *base = basename(parser->options->origin->path);
    const char *dot = strrchr(base, '.');
    AUTO_FREE char *name = text_copy_part(base, dot > base ? (size_t)(dot - base) : strlen(base));
    set_name(parser, name);
    finish_job(parser, &parser->file_defaults);
}

static void count_section(void *count, UNUSED const char *name, UNUSED const Place *place) {
    (*(size_t *)count)++;
}

static void ignore_entry(UNUSED void *context, UNUSED const KeyEntry *entry) {
}

static void ignore_mistake(UNUSED void *context, UNUSED const Place *place,
                           UNUSED const Error *error) {
}

/* Counts before anything is built, so that too many jobs cost little time or memory. */
static bool check_room(const Buffer *content, size_t room, Error *error) {
    size_t count = 0;
    for (size_t i = 0; content->length > room && i < content->length; i++) {
        count += content->data[i] == '[';
    }
    if (count > room) {
        AUTO_BUFFER copy = {0};
        buffer_append(&copy, content->data, content->length);
        count = 0;
        ini_read(&copy, "",
                 &(IniHandler){key_form_of, count_section, ignore_entry, ignore_mistake, &count});
    }
    return MAX(count, (size_t)(content->length > 0)) <= room ||
           error_set(error, "too many jobs: the limit is %d in all files", JOB_COUNT_LIMIT);
}

/* The daemon checks a user's jobs again, so the work that they may take is limited. */
void job_file_free(JobFile *file, Pool *pool) {
    for (Job *job = file->jobs, *next; job != NULL; job = next) {
        next = job->next_in_file;
        job_free(job, pool);
    }
    free(file->file_error);
    *file = (JobFile){0};
}

Builder job_file_builder(const JobFileOptions *options) {
    enum { MOST_USER_SLICES = 1024 };
    const bool is_users = options->origin != NULL && origin_user(options->origin) != 0;
    return (Builder){.pool = options->pool,
                     .origin = options->origin,
                     .strict = options->strict,
                     .now = options->now,
                     .budget = is_users
                                   ? work_budget_of((int64_t)MOST_USER_SLICES * WORK_BUDGET_SLICE)
                                   : work_budget_unlimited()};
}

JobFile job_file_parse(Buffer *content, const JobFileOptions *options) {
    Parser parser = {
        .options = options,
        .builder = job_file_builder(options),
        .file_defaults = {.defaults = options->defaults},
        .section = {.defaults = &parser.file_defaults},
        .errors = {.sink = options->problems, .header = {.path = options->origin->path, .line = 1}},
        .tail = &parser.result.jobs};
    Error error;
    if (!encoding_normalize(content, &error) || !check_room(content, options->room, &error)) {
        on_mistake(&parser, &(Place){.path = options->origin->path}, &error);
        free(parser.errors.first_error);
        return parser.result;
    }
    ini_read(content, options->origin->path,
             &(IniHandler){key_form_of, on_section, on_entry, on_mistake, &parser});
    if (parser.in_section) {
        finish_job(&parser, &parser.section);
    } else {
        finish_lone_job(&parser);
    }
    raw_section_clear(&parser.file_defaults);
    builder_free(&parser.builder);
    free(parser.defaults_error);
    return parser.result;
}
