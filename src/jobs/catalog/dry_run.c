#include "jobs/catalog/dry_run.h"

#include "base/host.h"
#include "jobs/catalog/order.h"
#include "jobs/catalog/source_kinds.h"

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
        for (Job *job = dry_run->versions.items[i], *next; job != NULL; job = next) {
            next = job->next_in_file;
            job_free(job, &dry_run->pool);
        }
    }
    raw_section_return(&dry_run->defaults);
    pool_free(&dry_run->pool);
    free(dry_run->versions.items);
    free(dry_run);
}

const Job *dry_run_read(DryRun *dry_run, const Buffer *content) {
    AUTO_BUFFER copy = {0};
    buffer_append(&copy, content->data, content->length);
    dry_run->errors = 0;
    const JobFile file =
        source_rules(dry_run->options.origin->kind)->read(&copy, &dry_run->options);
    free(file.doubt);
    order_check_alone(file.jobs, dry_run->options.problems);
    ARRAY_PUSH(&dry_run->versions, file.jobs);
    dry_run->options.previous = file.jobs;
    return file.jobs;
}

size_t dry_run_errors(const DryRun *dry_run) {
    return dry_run->errors;
}
