#include "jobs/catalog/dry_run.h"

#include "base/host.h"
#include "base/text.h"
#include "jobs/catalog/crontab_sources.h"
#include "jobs/catalog/dependencies.h"
#include "jobs/catalog/merge.h"
#include "jobs/catalog/reader_process.h"
#include "jobs/catalog/source_kinds.h"
#include "jobs/formats/compiled_jobs.h"
#include "jobs/formats/reader_message.h"
#include "jobs/keys/settings.h"

struct DryRun {
    JobFileOptions options;
    ProblemSink problems;
    Pool pool;
    RawSection defaults;
    CatalogFile *file;
    ARRAY(Job *) versions;
    JobLookup *lookup;
    void *lookup_context;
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
    const Origin *origin = options->origin;
    DryRun *dry_run = NEW(DryRun);
    *dry_run = (DryRun){.options = *options,
                        .problems = options->problems,
                        .pool = pool_make(zones),
                        .file = file_new(origin->kind, origin->owner, origin->path, origin->path)};
    if (options->defaults != NULL) {
        dry_run->defaults = raw_section_borrow(options->defaults);
    }
    dry_run->pool.host = host_key();
    dry_run->options.origin = &dry_run->file->origin;
    dry_run->options.pool = &dry_run->pool;
    dry_run->options.defaults = &dry_run->defaults;
    dry_run->options.room = JOB_COUNT_LIMIT;
    dry_run->options.problems = (ProblemSink){count_problem, dry_run};
    return dry_run;
}

void dry_run_set_five_fields(DryRun *dry_run, FiveFields five_fields) {
    dry_run->pool.five_fields = five_fields;
}

void dry_run_set_lookup(DryRun *dry_run, JobLookup *lookup, void *context) {
    dry_run->lookup = lookup;
    dry_run->lookup_context = context;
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
    free(dry_run->file);
    free(dry_run);
}

static JobFile parse(const Buffer *content, const JobFileOptions *options) {
    AUTO_BUFFER bytes = {0};
    if (!origin_needs_reader(options->origin)) {
        buffer_append(&bytes, content->data, content->length);
        return source_rules(options->origin->kind)->read(&bytes, options);
    }
    AUTO_FREE char *earlier = crontab_earlier_names(options);
    reader_request_write(&bytes, options, earlier, content);
    AUTO_BUFFER answer = {0};
    JobFile file = {0};
    Error error;
    if (!reader_run(&bytes, options->pool->zones, -1, &answer, &error) ||
        !compiled_jobs_load(&answer, content, options, &file, &error)) {
        problem_report(options->problems, SEVERITY_ERROR, &(Place){.path = options->origin->path},
                       &error);
    }
    return file;
}

/* The catalog's checks see the jobs of other files as placeholders, which have only a name and a
 * place. Each owns its origin. */
typedef struct Check {
    DryRun *dry_run;
    Generation generation;
    ARRAY(Job *) placeholders;
} Check;

static void add_placeholder(Check *check, const char *name) {
    DryRun *dry_run = check->dry_run;
    if (job_table_find(&check->generation.jobs, name) != NULL) {
        return;
    }
    JobParts parts = {.name = name};
    Origin *origin = dry_run->lookup != NULL
                         ? dry_run->lookup(dry_run->lookup_context, name, &parts.line)
                         : origin_new(SOURCE_JOB_FILE, OWNER_DAEMON, "");
    if (origin == NULL || text_equal(origin->path, dry_run->file->origin.path)) {
        free(origin);
        return;
    }
    parts.origin = origin;
    Job *job = job_new(&parts, &dry_run->pool);
    table_add(&check->generation.jobs, &job->node);
    ARRAY_PUSH(&check->placeholders, job);
}

/* Each lookup may be a request to the daemon, so the names that the file had are not asked for. */
static void look_up_new_names(Check *check, const Job *jobs) {
    Table known = job_table_make();
    for (Job *job = check->dry_run->file->jobs; job != NULL; job = job->next_in_file) {
        table_add(&known, &job->node);
    }
    for (; jobs != NULL; jobs = jobs->next_in_file) {
        if (job_table_find(&known, jobs->name) == NULL) {
            add_placeholder(check, jobs->name);
        }
    }
    table_clear(&known, NULL);
}

static void look_up_dependencies(Check *check, const Job *jobs) {
    for (; jobs != NULL; jobs = jobs->next_in_file) {
        for (Names after = {.rest = job_is_usable(jobs) ? jobs->settings->after : NULL};
             names_next(&after);) {
            add_placeholder(check, after.name);
        }
    }
}

const Job *dry_run_read(DryRun *dry_run, const Buffer *content) {
    CatalogFile *file = dry_run->file;
    dry_run->errors = 0;
    dry_run->options.previous = file->jobs;
    FileChange change = {.after = file, .parsed = parse(content, &dry_run->options)};

    Check check = {.dry_run = dry_run,
                   .generation = {.pool = &dry_run->pool, .jobs = job_table_make()}};
    Diagnostics *diagnostics = diagnostics_new(dry_run->options.problems);
    Files files = files_make();
    files_add(&files, file);
    if (dry_run->lookup != NULL) {
        look_up_new_names(&check, change.parsed.jobs);
    }
    merge_changes(&check.generation, &(FileChanges){&change, 1, 1}, diagnostics);
    files_update_special(&files, file);
    look_up_dependencies(&check, file->jobs);
    dependencies_check(&check.generation, &files, diagnostics);
    ARRAY_PUSH(&dry_run->versions, file->jobs);

    for (size_t i = 0; i < check.placeholders.count; i++) {
        Origin *origin = (Origin *)job_origin(check.placeholders.items[i]);
        job_free(check.placeholders.items[i], &dry_run->pool);
        free(origin);
    }
    free(check.placeholders.items);
    free(check.generation.changes.items);
    table_clear(&check.generation.jobs, NULL);
    files_remove(&files, file);
    files_free(&files, &dry_run->pool);
    diagnostics_forget(diagnostics, &file->problems);
    diagnostics_free(diagnostics);
    return file->jobs;
}

size_t dry_run_errors(const DryRun *dry_run) {
    return dry_run->errors;
}
