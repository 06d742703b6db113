#include "jobs/catalog/dry_run.h"

#include "base/host.h"
#include "jobs/catalog/crontab_sources.h"
#include "jobs/catalog/order.h"
#include "jobs/catalog/reader_process.h"
#include "jobs/catalog/source_kinds.h"
#include "jobs/formats/compiled_jobs.h"
#include "jobs/formats/reader_message.h"

struct DryRun {
    JobFileOptions options;
    ProblemSink problems;
    Pool pool;
    RawSection defaults;
    ARRAY(Job *) versions;
    size_t errors;
};

static void count_problem(void *context, const Problem *problem) {
    DryRun *dry_run = context;
    dry_run->errors += problem->severity == SEVERITY_ERROR;
    if (dry_run->problems.report != NULL) {
        dry_run->problems.report(dry_run->problems.context, problem);
    }
}

DryRun *dry_run_new(const JobFileOptions *options, ZoneCache *zones) {
    DryRun *dry_run = NEW(DryRun);
    *dry_run =
        (DryRun){.options = *options, .problems = options->problems, .pool = pool_make(zones)};
    if (options->defaults != NULL) {
        dry_run->defaults = raw_section_borrow(options->defaults);
    }
    dry_run->pool.host = host_key();
    dry_run->options.pool = &dry_run->pool;
    dry_run->options.defaults = &dry_run->defaults;
    dry_run->options.room = JOB_COUNT_LIMIT;
    dry_run->options.problems = (ProblemSink){count_problem, dry_run};
    return dry_run;
}

void dry_run_set_five_fields(DryRun *dry_run, FiveFields five_fields) {
    dry_run->pool.five_fields = five_fields;
}

void dry_run_free(DryRun *dry_run) {
    if (dry_run == NULL) {
        return;
    }
    for (size_t i = 0; i < dry_run->versions.count; i++) {
        job_file_free(&(JobFile){.jobs = dry_run->versions.items[i]}, &dry_run->pool);
    }
    raw_section_return(&dry_run->defaults);
    pool_free(&dry_run->pool);
    free(dry_run->versions.items);
    free(dry_run);
}

static JobFile read_with_helper(const Buffer *content, const JobFileOptions *options) {
    AUTO_FREE char *earlier = crontab_earlier_names(options);
    AUTO_BUFFER request = {0};
    reader_request_write(&request, options, earlier, content);
    AUTO_BUFFER answer = {0};
    JobFile file = {0};
    Error error;
    if (!reader_run(&request, options->pool->zones, -1, &answer, &error) ||
        !compiled_jobs_load(&answer, content, options, &file, &error)) {
        problem_report(options->problems, SEVERITY_ERROR, &(Place){.path = options->origin->path},
                       &error);
    }
    return file;
}

const Job *dry_run_read(DryRun *dry_run, const Buffer *content) {
    AUTO_BUFFER copy = {0};
    buffer_append(&copy, content->data, content->length);
    dry_run->errors = 0;
    const JobFileOptions *options = &dry_run->options;
    const JobFile file = origin_needs_reader(options->origin)
                             ? read_with_helper(content, options)
                             : source_rules(options->origin->kind)->read(&copy, options);
    free(file.doubt);
    order_check_alone(file.jobs, dry_run->options.problems);
    ARRAY_PUSH(&dry_run->versions, file.jobs);
    dry_run->options.previous = file.jobs;
    return file.jobs;
}

size_t dry_run_errors(const DryRun *dry_run) {
    return dry_run->errors;
}
