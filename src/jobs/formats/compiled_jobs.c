#include "jobs/formats/compiled_jobs.h"

#include <string.h>

#include "base/text.h"
#include "jobs/formats/at_file.h"
#include "jobs/formats/crontab_file.h"
#include "jobs/formats/reader_message.h"
#include "jobs/formats/user_keys.h"
#include "jobs/keys/settings.h"
#include "jobs/model/user_budget.h"

/* Text grows by half from UTF-16 to UTF-8, and `after` and `lock` gain the user's name. */
enum { MOST_TEXT_GROWTH = 4 };

enum { PROBLEMS_OF_WHOLE_FILE = 32 };

/* A user may have a thousand `at` files, and the daemon keeps the notes and problems of each. An
 * honest answer grows most for a file of bad variables. */
#define AT_ANSWER_LIMIT(file_size) (64 * (file_size) + 4 * KIB)

static bool is_key_of_at(KeyId key) {
    return key == KEY_SCHEDULE || key == KEY_COMMAND || key == KEY_DIRECTORY || key == KEY_UMASK ||
           key == KEY_ENV;
}

/* One variable in a crontab gives these to every job, so they may add up to more than the file. */
static bool comes_from_variable(KeyId key) {
    return key == KEY_TIMEZONE || key == KEY_SHELL || key == KEY_DIRECTORY || key == KEY_OVERLAP ||
           key == KEY_MAIL_TO || key == KEY_MAIL_ON || key == KEY_MAIL_FROM || key == KEY_JITTER;
}

typedef struct Decoder {
    const JobFileOptions *options;
    Place place;
    bool is_at;
    AtHeader header; /* of a crontab too, which has only the user */
    Builder builder;
    RawSection inherited;
    RawSection shared; /* with the variables so far */
    RawSection keys;   /* of the next job */
    size_t text_left;  /* in bytes */
    size_t jobs_left;
    size_t problems_left;
    UserBudget budget;
    Table names;
    JobFile file;
    Job **tail;
    Error *error;
} Decoder;

static const char *job_key(const TableNode *node) {
    return CONTAINER_OF(node, Job, node)->name;
}

/* What follows "USER/"; NULL if the name does not start so. */
static const char *own_part(const Decoder *decoder, const char *name) {
    const char *user = decoder->header.user;
    return user != NULL && text_starts_with(name, user) && name[strlen(user)] == '/'
               ? name + strlen(user) + 1
               : NULL;
}

static bool check_name(const Decoder *decoder, const char *name, bool is_broken) {
    if (decoder->is_at && is_broken && text_equal(name, basename(decoder->place.path))) {
        return true;
    }
    const char *own = own_part(decoder, name);
    if (own == NULL) {
        return error_set(decoder->error, "the name '%.128s' does not belong to this user", name);
    }
    return job_name_check(own, decoder->error);
}

/* So that no message can pose as one about another file. */
static bool check_error_text(const Decoder *decoder, const char *text) {
    const char *path = decoder->place.path;
    return text == NULL || (text_starts_with(text, path) && text[strlen(path)] == ':') ||
           text_starts_with(text, USER_DEFAULTS_PATH ":") ||
           error_set(decoder->error, "an error is about another file");
}

static bool take_problem(Decoder *decoder, const Problem *problem) {
    if (decoder->problems_left-- == 0) {
        return error_set(decoder->error, "it has more problems than the file has bytes");
    }
    if (!text_equal(problem->path, decoder->place.path) &&
        !text_equal(problem->path, USER_DEFAULTS_PATH)) {
        return error_set(decoder->error, "a problem is about another file");
    }
    if (problem->job != NULL && !check_name(decoder, problem->job, true)) {
        return false;
    }
    const ProblemSink sink = decoder->options->problems;
    if (sink.report != NULL) {
        sink.report(sink.context, problem);
    }
    return true;
}

static bool add_value(Decoder *decoder, RawSection *section, KeyId key, const char *text) {
    /* Settings keep a key's values as lines, so a newline would add one that nobody checked. */
    const bool may_have_lines = key == KEY_INPUT || (decoder->is_at && !key_repeats(key));
    if (!may_have_lines && strchr(text, '\n') != NULL) {
        return error_set(decoder->error, "'%s' has several lines", job_key_name(key));
    }
    const size_t size = comes_from_variable(key) ? 0 : text_size(text);
    if (size > decoder->text_left) {
        return error_set(decoder->error, "it has more text than the file");
    }
    decoder->text_left -= size;
    Place unused;
    return raw_section_add(section,
                           &(KeyEntry){job_key_name(key), text, decoder->place, decoder->place},
                           &unused, decoder->error);
}

static bool take_key(Decoder *decoder, const ReaderRecord *record, const char *encoding) {
    const KeyId key = record->key;
    if (key == KEY_USER || (decoder->is_at && !is_key_of_at(key))) {
        return error_set(decoder->error, "the helper is not allowed to set '%s'",
                         job_key_name(key));
    }
    if ((key == KEY_AFTER || key == KEY_LOCK) && record->text[0] != '\0' &&
        own_part(decoder, record->text) == NULL) {
        return error_set(decoder->error, "'%s' names something that does not belong to this user",
                         job_key_name(key));
    }
    if (!add_value(decoder, &decoder->keys, key, record->text)) {
        return false;
    }
    RawValue *value = &decoder->keys.values.items[decoder->keys.values.count - 1];
    value->is_compiled = key_is_time(key) || record->schedule.schedule != NULL;
    value->time = record->time;
    if (record->schedule.schedule != NULL) {
        value->schedule = pool_take_compiled(decoder->options->pool, &record->schedule, encoding);
    }
    return true;
}

static void clear_keys(Decoder *decoder) {
    for (size_t i = 0; i < decoder->keys.values.count; i++) {
        if (decoder->keys.values.items[i].schedule != NULL) {
            pool_release_schedule(decoder->options->pool, decoder->keys.values.items[i].schedule);
        }
    }
    raw_section_clear(&decoder->keys);
}

/* Warnings are the helper's to give. */
static void keep_error(void *error, const Problem *problem) {
    if (problem->severity == SEVERITY_ERROR) {
        error_set(error, "%s", problem->message);
    }
}

static bool check_runs_once(const Job *job, Error *error) {
    const Timetable timetable = job_timetable(job);
    const EventCount events = timetable_count(&timetable, -1, INSTANT_MAX);
    return (job->schedule_count == 1 && events.exact && events.count == 1) ||
           error_set(error, "an 'at' job does not have exactly one event");
}

static void append_job(Decoder *decoder, Job *job) {
    *decoder->tail = job;
    decoder->tail = &job->next_in_file;
    table_add(&decoder->names, &job->node);
}

static bool take_usable_job(Decoder *decoder, const ReaderRecord *record) {
    Error *error = decoder->error;
    RawSection *keys = &decoder->keys;
    Place unused;
    if (!user_keys_check(keys, decoder->header.user, &decoder->inherited, &unused, error)) {
        return false;
    }
    raw_section_put(keys, KEY_USER, decoder->header.user, &decoder->place);
    if (decoder->header.pam != NULL && !raw_section_has(&decoder->inherited, KEY_PAM)) {
        raw_section_put(keys, KEY_PAM, decoder->header.pam, &decoder->place);
    }
    SectionErrors errors = {.sink = {keep_error, error},
                            .job = record->name,
                            .header = {.path = decoder->place.path, .line = record->line}};
    Job *job = builder_make_job(&decoder->builder, keys, &errors);
    append_job(decoder, job);
    if (!job_is_usable(job)) {
        return false;
    }
    if (record->guard.length >= strlen(job_command(job))) {
        return error_set(error, "a guard is longer than its command");
    }
    job->guard = record->guard;
    if (!decoder->is_at) {
        return user_budget_take(&decoder->budget, job, error);
    }
    /* Counting may be slow, and all users' files are loaded on one thread. */
    return decoder->builder.input == BUILDER_CHECKED || check_runs_once(job, error);
}

static bool take_job(Decoder *decoder, const ReaderRecord *record) {
    if (decoder->jobs_left-- == 0) {
        return error_set(decoder->error, "it has too many jobs");
    }
    if (!check_name(decoder, record->name, record->text != NULL) ||
        !check_error_text(decoder, record->text)) {
        return false;
    }
    if (table_find(&decoder->names, record->name) != NULL) {
        return error_set(decoder->error, "two jobs are named '%.128s'", record->name);
    }
    const JobParts broken = {.name = record->name,
                             .origin = decoder->options->origin,
                             .line = record->line,
                             .error = record->text};
    bool taken = true;
    if (record->text != NULL) {
        append_job(decoder, job_new(&broken, decoder->options->pool));
    } else {
        taken = take_usable_job(decoder, record);
    }
    clear_keys(decoder);
    return taken;
}

static bool take_end(Decoder *decoder, const char *file_error) {
    for (const Job *job = decoder->file.jobs; job != NULL; job = job->next_in_file) {
        for (Names after = {.rest = job_is_usable(job) ? job->settings->after : NULL};
             names_next(&after);) {
            if (table_find(&decoder->names, after.name) == NULL) {
                return error_set(decoder->error, "'after' names a job of another file");
            }
        }
    }
    if (decoder->is_at && decoder->file.jobs == NULL) {
        return error_set(decoder->error, "it has no job");
    }
    decoder->file.file_error = text_copy(file_error);
    return check_error_text(decoder, file_error);
}

static bool take_record(Decoder *decoder, const ReaderRecord *record, const char *encoding) {
    switch (record->kind) {
    case READER_RECORD_PROBLEM:
        return take_problem(decoder, &record->problem);
    case READER_RECORD_VARIABLE:
        return (text_is_assignment(record->text) ||
                error_set(decoder->error, "a variable has no name")) &&
               add_value(decoder, &decoder->shared, KEY_ENV, record->text);
    case READER_RECORD_KEY:
        return take_key(decoder, record, encoding);
    case READER_RECORD_JOB:
        return take_job(decoder, record);
    default:
        return take_end(decoder, record->text);
    }
}

static bool take_records(Decoder *decoder, const Buffer *answer) {
    CLEANUP(wire_release) Wire wire = wire_reader(answer);
    ReaderRecord record;
    do {
        wire_release(&wire);
        record = (ReaderRecord){0};
        const char *start = wire.at;
        reader_record_transfer(&wire, &record, decoder->options->pool->zones);
        if (!wire_require(&wire, (record.kind == READER_RECORD_END) == (wire.at == wire.end),
                          "end")) {
            return error_set(decoder->error, "the field %s is not valid", wire.bad_field);
        }
        AUTO_FREE char *encoding = text_copy_part(start, (size_t)(wire.at - start));
        if (!take_record(decoder, &record, encoding)) {
            return false;
        }
    } while (record.kind != READER_RECORD_END);
    return true;
}

static bool decode(const Buffer *answer, const Buffer *content, const JobFileOptions *options,
                   BuilderInput input, JobFile *file, Error *error) {
    const char *path = options->origin->path;
    const bool is_at = options->origin->kind == SOURCE_AT;
    const size_t size = is_at ? content->length : MIN(content->length, options->user_limits.bytes);
    Decoder decoder = {.options = options,
                       .place = {.path = path},
                       .is_at = is_at,
                       .header = is_at ? at_file_header(content)
                                       : (AtHeader){.user = text_copy(basename(path))},
                       .builder = job_file_builder(options),
                       .shared = {.defaults = &decoder.inherited},
                       .keys = {.defaults = &decoder.shared},
                       .text_left = MOST_TEXT_GROWTH * size,
                       .problems_left = size + PROBLEMS_OF_WHOLE_FILE,
                       .jobs_left = is_at ? 1 : options->user_limits.jobs,
                       .names = {.key_of = job_key},
                       .tail = &decoder.file.jobs,
                       .error = error};
    decoder.builder.input = input;
    if (is_at) {
        at_file_inherit(&decoder.inherited, options);
    } else {
        user_keys_inherit(&decoder.inherited, options->defaults);
        crontab_file_add_shared_keys(&decoder.shared, options->origin, NULL);
    }
    const bool is_good =
        (!is_at || answer->length <= AT_ANSWER_LIMIT(size) ||
         error_set(error, "it is too large for the file")) &&
        take_records(&decoder, answer) &&
        (decoder.names.count <= options->room ||
         error_set(error, "too many jobs: the limit is %d in all files", JOB_COUNT_LIMIT));
    table_clear(&decoder.names, NULL);
    clear_keys(&decoder);
    builder_free(&decoder.builder);
    raw_section_clear(&decoder.shared);
    raw_section_clear(&decoder.inherited);
    at_header_free(&decoder.header);
    *file = decoder.file;
    if (!is_good) {
        job_file_free(file, options->pool);
    }
    return is_good;
}

bool compiled_jobs_check(const Buffer *request, const Buffer *answer, ZoneCache *zones,
                         Error *error) {
    CLEANUP(reader_request_free) ReaderRequest asked;
    reader_request_read(&asked, request, zones);
    JobFile file;
    const bool is_good =
        decode(answer, &asked.content, &asked.options, BUILDER_COMPILED, &file, error);
    job_file_free(&file, &asked.pool);
    return is_good;
}

bool compiled_jobs_load(const Buffer *answer, const Buffer *content, const JobFileOptions *options,
                        JobFile *file, Error *error) {
    return decode(answer, content, options, BUILDER_CHECKED, file, error);
}
