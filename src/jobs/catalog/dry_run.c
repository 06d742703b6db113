#include "jobs/catalog/dry_run.h"

#include "base/host.h"
#include "jobs/catalog/order.h"
#include "jobs/catalog/source_kinds.h"

struct Rehearsal {
    JobFileOptions options;
    ProblemSink problems;
    Pool pool;
    Draft defaults;
    ARRAY(Job *) versions;
    size_t errors;
};

static void count_problem(void *context, const Problem *problem) {
    Rehearsal *rehearsal = context;
    rehearsal->errors += problem->severity == SEVERITY_ERROR;
    if (rehearsal->problems.report != NULL) {
        rehearsal->problems.report(rehearsal->problems.context, problem);
    }
}

Rehearsal *rehearsal_new(const JobFileOptions *options, ZoneCache *zones) {
    Rehearsal *rehearsal = NEW(Rehearsal);
    *rehearsal =
        (Rehearsal){.options = *options, .problems = options->problems, .pool = pool_make(zones)};
    if (options->defaults != NULL) {
        rehearsal->defaults = draft_borrow(options->defaults);
    }
    rehearsal->pool.host = host_key();
    rehearsal->options.pool = &rehearsal->pool;
    rehearsal->options.defaults = &rehearsal->defaults;
    rehearsal->options.room = JOB_COUNT_LIMIT;
    rehearsal->options.problems = (ProblemSink){count_problem, rehearsal};
    return rehearsal;
}

void rehearsal_set_five_fields(Rehearsal *rehearsal, FiveFields five_fields) {
    rehearsal->pool.five_fields = five_fields;
}

void rehearsal_free(Rehearsal *rehearsal) {
    if (rehearsal == NULL) {
        return;
    }
    for (size_t i = 0; i < rehearsal->versions.count; i++) {
        for (Job *job = rehearsal->versions.items[i], *next; job != NULL; job = next) {
            next = job->next_in_file;
            job_free(job, &rehearsal->pool);
        }
    }
    draft_return(&rehearsal->defaults);
    pool_free(&rehearsal->pool);
    free(rehearsal->versions.items);
    free(rehearsal);
}

const Job *rehearsal_read(Rehearsal *rehearsal, const Buffer *content) {
    AUTO_BUFFER copy = {0};
    buffer_append(&copy, content->data, content->length);
    rehearsal->errors = 0;
    const JobFile file =
        source_rules(rehearsal->options.origin->kind)->read(&copy, &rehearsal->options);
    free(file.doubt);
    order_check_alone(file.jobs, rehearsal->options.problems);
    ARRAY_PUSH(&rehearsal->versions, file.jobs);
    rehearsal->options.previous = file.jobs;
    return file.jobs;
}

size_t rehearsal_errors(const Rehearsal *rehearsal) {
    return rehearsal->errors;
}
