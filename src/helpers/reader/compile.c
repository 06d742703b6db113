#include "helpers/reader/compile.h"

#include <string.h>

#include "base/text.h"
#include "jobs/formats/at_file.h"
#include "jobs/formats/crontab_file.h"
#include "jobs/model/line_options.h"

typedef struct Compiler {
    Wire wire;
    const Pool *pool;
    size_t shared_written; /* how many of the values that a crontab's jobs share */
} Compiler;

static void write_record(Compiler *compiler, ReaderRecord record) {
    reader_record_transfer(&compiler->wire, &record, NULL);
}

/* Takes NULL. */
static char *shorten(char *text) {
    if (text != NULL) {
        text[strnlen(text, READER_TEXT_LIMIT)] = '\0';
    }
    return text;
}

static void write_problem(void *compiler, const Problem *problem) {
    AUTO_FREE char *message = shorten(text_copy(problem->message));
    ReaderRecord record = {.kind = READER_RECORD_PROBLEM, .problem = *problem};
    record.problem.message = message;
    if (text_size(problem->source) > READER_TEXT_LIMIT) {
        record.problem.source = NULL;
    }
    write_record(compiler, record);
}

/* `status` shows the notes for as long as the job lasts, so they are made without today's date. */
static void write_schedule(Compiler *compiler, const Job *job, KeyId key, size_t index) {
    const SyntaxOptions around = {.zones = compiler->pool->zones, .job.host = compiler->pool->host};
    CLEANUP(reading_free) Reading reading = {0};
    job_read_line(job, index, around, &reading);
    JobSchedule line = job_schedule(job, index);
    line.normalized = reading.normalized != NULL ? shorten(reading.normalized) : line.text;
    line.ambiguity = shorten(reading.ambiguity);
    line.caution = shorten(reading.caution);
    write_record(
        compiler,
        (ReaderRecord){.kind = READER_RECORD_KEY, .key = key, .text = line.text, .schedule = line});
}

static void write_keys(Compiler *compiler, const Job *job, const RawSection *keys) {
    for (const RawSection *shared = keys->defaults;
         compiler->shared_written < shared->values.count;) {
        const RawValue *value = &shared->values.items[compiler->shared_written++];
        if (value->key == KEY_ENV) {
            write_record(compiler,
                         (ReaderRecord){.kind = READER_RECORD_VARIABLE, .text = value->text});
        }
    }
    for (size_t i = 0; i < (size_t)job->schedule_count + job->exception_count; i++) {
        write_schedule(compiler, job, i < job->schedule_count ? KEY_SCHEDULE : KEY_EXCEPT, i);
    }
    for (size_t i = 0; i < keys->values.count; i++) {
        const KeyId key = keys->values.items[i].key;
        if (key != KEY_SCHEDULE && key != KEY_EXCEPT && key != KEY_USER && key != KEY_PAM) {
            write_record(
                compiler,
                (ReaderRecord){.kind = READER_RECORD_KEY,
                               .key = key,
                               .text = keys->values.items[i].text,
                               .time = key_is_time(key) ? key_get_time(key, job->settings) : 0});
        }
    }
}

static void write_job(void *compiler, const Job *job, const RawSection *keys) {
    if (job_is_usable(job)) {
        write_keys(compiler, job, keys);
    }
    AUTO_FREE char *error = shorten(text_copy(job_error(job)));
    write_record(compiler, (ReaderRecord){.kind = READER_RECORD_JOB,
                                          .name = job->name,
                                          .line = job->line,
                                          .guard = job->guard,
                                          .text = error});
}

void reader_compile(ReaderRequest *request, Buffer *answer) {
    Compiler compiler = {.wire.out = answer, .pool = &request->pool};
    JobFileOptions options = request->options;
    options.problems = (ProblemSink){write_problem, &compiler};
    options.observer = (JobObserver){write_job, &compiler};
    JobFile file = options.origin->kind == SOURCE_AT
                       ? at_file_parse(&request->content, &options)
                       : crontab_file_parse(&request->content, &options,
                                            &(CrontabContext){.earlier = request->earlier});
    write_record(&compiler, (ReaderRecord){.kind = READER_RECORD_END, .text = file.file_error});
    job_file_free(&file, &request->pool);
}
