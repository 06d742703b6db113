#include "jobs/catalog/catalog.h"
#include "jobs/catalog/holiday_reader.h"

#include <string.h>

#include "base/host.h"
#include "base/text.h"
#include "jobs/catalog/at_files.h"
#include "jobs/catalog/dependencies.h"
#include "jobs/catalog/merge.h"
#include "jobs/catalog/reader_process.h"
#include "jobs/catalog/scan.h"
#include "jobs/catalog/script_lists.h"

enum { MOST_PROBLEMS_IN_VIEW = 1000 };

/* The daemon's first update waits for users' files, but only briefly, since no job runs meanwhile.
 * Without a daemon, only each helper's own time limit ends the wait. */
static const ReaderPatience AT_START = {.idle = 2 * USEC_PER_SEC, .total = 5 * USEC_PER_SEC};
static const ReaderPatience WITHOUT_DAEMON = {.idle = USEC_PER_DAY, .total = USEC_PER_DAY};

/* The part that the owner's thread may read at any time. */
typedef struct View {
    Table jobs;
    ProblemCopies problems;
    size_t error_count;
    bool has_file_error;
    uint64_t files_parsed;
    Paths awaited; /* the files that are being compiled */
} View;

struct Catalog {
    View in_force;
    View other; /* the next, and after a commit the last */

    /* Used only by updates. */
    CatalogOptions options;
    Pool pool;
    Files files;
    Diagnostics *diagnostics;
    ProblemList *source_problems;
    ReferencedFileCache *referenced_files;
    ReaderQueue *readers;
    Generation generation;
    FileList read;             /* by this update */
    ARRAY(CatalogFile *) gone; /* whose paths the replaced jobs still use */
    char *state;               /* the first config's, since a change needs a restart */
    size_t jobs_handled;
    bool has_generation;
    bool has_scanned;
    bool config_is_new;
    bool wants_retry;
};

Catalog *catalog_new(const CatalogOptions *options) {
    Catalog *catalog = NEW(Catalog);
    *catalog = (Catalog){
        .in_force = {.jobs = job_table_make()},
        .options = *options,
        .state = text_copy(options->config->state),
        .pool = pool_make(options->zones),
        .files = files_make(),
        .diagnostics = diagnostics_new(options->problems),
        .readers = reader_queue_new(options->zones, options->on_compiled, options->context),
        .referenced_files = referenced_files_new(
            options->holidays.read != NULL ? options->holidays : holiday_reader(options->zones),
            options->on_compiled, options->context)};
    catalog->pool.host = host_key();
    catalog->pool.file_resolver = referenced_files_resolver(catalog->referenced_files);
    if (options->for_daemon) {
        reader_pin();
    }
    return catalog;
}

static void view_clear(View *view) {
    table_clear(&view->jobs, NULL);
    problem_copies_free(&view->problems);
    texts_free(&view->awaited);
}

void catalog_free(Catalog *catalog) {
    if (catalog == NULL) {
        return;
    }
    reader_queue_free(catalog->readers);
    catalog_finish(catalog);
    files_free(&catalog->files, &catalog->pool);
    view_clear(&catalog->in_force);
    diagnostics_free(catalog->diagnostics);
    pool_free(&catalog->pool);
    referenced_files_free(catalog->referenced_files);
    free(catalog->state);
    free(catalog);
}

/* Files with a broken job are marked too, since the cause may be outside the file and now fixed. */
static void read_again(Catalog *catalog, bool (*is_affected)(const JobSettings *settings)) {
    for (CatalogFile *file = NULL; (file = files_next(&catalog->files, file)) != NULL;) {
        file->stale = file->stale || file->awaits_list;
        for (const Job *job = file->jobs; job != NULL && !file->stale; job = job->next_in_file) {
            file->stale = job_error(job) != NULL || is_affected(job->settings);
        }
    }
}

static bool has_dates(const JobSettings *settings) {
    return settings->not_before != INSTANT_NONE || settings->not_after != INSTANT_NEVER;
}

static bool has_referenced_files(const JobSettings *settings) {
    return settings->holiday_file_count > 0;
}

void catalog_set_config(Catalog *catalog, const Config *config) {
    const bool alike = config_reads_jobs_alike(catalog->options.config, config);
    for (CatalogFile *file = NULL; (file = files_next(&catalog->files, file)) != NULL;) {
        file->stale = file->stale || !alike || problem_list_has_errors(file->problems);
    }
    catalog->options.config = config;
    catalog->config_is_new = true;
}

void catalog_zones_changed(Catalog *catalog) {
    catalog->pool.zone_generation++;
    read_again(catalog, has_dates);
}

/* Each problem is logged once while it lasts, although the scan is retried. */
static void report_sources(Catalog *catalog, const Sources *sources) {
    diagnostics_renew(catalog->diagnostics, catalog->source_problems);
    for (size_t i = 0; i < sources->count; i++) {
        const Source *source = &sources->items[i];
        if (source->unreadable) {
            const Problem problem =
                problem_at(SEVERITY_ERROR, &(Place){.path = source->path}, NULL, &source->error);
            diagnostics_add(catalog->diagnostics, &catalog->source_problems, &problem);
            catalog->wants_retry = true;
        } else if (source->kind == SOURCE_CRONTAB && !source->is_file && source->fd < 0) {
            Error error;
            error_set(&error, "this crontab does not exist; it will be read when it is created");
            const Problem problem =
                problem_at(SEVERITY_WARNING, &(Place){.path = source->path}, NULL, &error);
            diagnostics_add(catalog->diagnostics, &catalog->source_problems, &problem);
        }
    }
}

static void swap_files(Catalog *catalog, const FileChange *change) {
    const bool is_same = change->before == change->after;
    if (change->before != NULL && !is_same) {
        files_remove(&catalog->files, change->before);
        diagnostics_forget(catalog->diagnostics, &change->before->problems);
        ARRAY_PUSH(&catalog->gone, change->before);
    }
    if (change->after != NULL && !is_same) {
        files_add(&catalog->files, change->after);
    }
    if (change->after != NULL) {
        files_update_special(&catalog->files, change->after);
        ARRAY_PUSH(&catalog->read, change->after);
    }
}

static void make_generation(Catalog *catalog, const FileChanges *changes) {
    catalog->generation =
        (Generation){.pool = &catalog->pool, .jobs = table_copy(&catalog->in_force.jobs)};
    merge_changes(&catalog->generation, changes, catalog->diagnostics);
    for (size_t i = 0; i < changes->count; i++) {
        swap_files(catalog, &changes->items[i]);
    }
    dependencies_check(&catalog->generation, &catalog->files, catalog->diagnostics);
    for (size_t i = 0; i < changes->count; i++) {
        if (changes->items[i].after != NULL) {
            merge_limit_last_good(&catalog->generation, changes->items[i].after,
                                  catalog->diagnostics);
        }
    }
    catalog->other.jobs = catalog->generation.jobs;
    catalog->has_generation = true;
}

/* Such a file is read again with each change, or each retry, which must not start a helper. */
static bool needs_result(void *files, const Origin *origin) {
    const CatalogFile *file = files_find(files, origin->kind, origin->path);
    return file != NULL && (file->depends_on_others || file->unread);
}

static const ReaderPatience *patience_for_readers(const Catalog *catalog) {
    if (catalog->options.on_compiled == NULL) {
        return &WITHOUT_DAEMON;
    }
    return catalog->has_scanned ? NULL : &AT_START;
}

static void add_files_awaiting_lists(const Catalog *catalog, Paths *awaited) {
    const size_t count = awaited->count;
    referenced_files_add_pending(catalog->referenced_files, awaited);
    for (const CatalogFile *file = NULL;
         awaited->count > count && (file = files_next_special(&catalog->files, file)) != NULL;) {
        if (file->awaits_list) {
            ARRAY_PUSH(awaited, text_copy(file->origin.path));
        }
    }
}

static bool has_broken_job(const CatalogFile *file) {
    for (const Job *job = file->jobs; job != NULL; job = job->next_in_file) {
        if (job_error(job) != NULL) {
            return true;
        }
    }
    return false;
}

static bool find_file_error(const Catalog *catalog) {
    for (const CatalogFile *file = NULL; (file = files_next(&catalog->files, file)) != NULL;) {
        if (problem_list_has_errors(file->problems) && !has_broken_job(file)) {
            return true;
        }
    }
    return problem_list_has_errors(catalog->source_problems);
}

bool catalog_prepare(Catalog *catalog, const FileNotice *notices, size_t count, bool and_the_rest,
                     Instant now) {
    if (referenced_files_refresh(catalog->referenced_files, catalog->config_is_new, now)) {
        read_again(catalog, has_referenced_files);
        and_the_rest = true;
    }
    catalog->config_is_new = false;
    const Config *config = catalog->options.config;
    catalog->pool.five_fields = config->five_fields;
    catalog->pool.lacks_fleet = config->fleet.etcd == NULL;
    Sources sources = sources_open(config, !catalog->options.for_daemon);
    AUTO_FREE char *at_jobs = catalog->options.for_daemon ? at_directory(catalog->state) : NULL;
    if (at_jobs != NULL) {
        sources_add(&sources, SOURCE_AT, at_jobs);
    }
    RawSection defaults = raw_section_borrow(config->defaults);
    Scan scan = {.sources = &sources,
                 .files = &catalog->files,
                 .diagnostics = catalog->diagnostics,
                 .referenced_files = catalog->referenced_files,
                 .readers = catalog->readers,
                 .patience = patience_for_readers(catalog),
                 .options = {.pool = &catalog->pool,
                             .defaults = &defaults,
                             .strict = config->strict,
                             .user_limits = config->user_limits,
                             .state = catalog->state,
                             .anacrontabs = &config->sources[SOURCE_ANACRONTAB],
                             .anacron_spool = config->anacron_spool,
                             .now = now},
                 .keeps_names = catalog->options.for_daemon,
                 .job_count = catalog->in_force.jobs.count,
                 .wants_retry = catalog->wants_retry && !and_the_rest};
    for (size_t i = 0; i < count; i++) {
        sources_notice(&sources, notices[i].name, notices[i].seen_writing, &scan.items);
    }
    scan_run(&scan, and_the_rest);
    raw_section_return(&defaults);
    catalog->wants_retry =
        scan.wants_retry || referenced_files_want_retry(catalog->referenced_files);
    report_sources(catalog, &sources);
    sources_close(&sources);
    if (scan.changes.count > 0) {
        make_generation(catalog, &scan.changes);
    }
    free(scan.changes.items);
    catalog->has_scanned = true;
    catalog->other.awaited = reader_queue_sweep(catalog->readers, needs_result, &catalog->files);
    add_files_awaiting_lists(catalog, &catalog->other.awaited);
    catalog->other.problems = diagnostics_copy(catalog->diagnostics, MOST_PROBLEMS_IN_VIEW);
    catalog->other.error_count = diagnostics_error_count(catalog->diagnostics);
    catalog->other.has_file_error = catalog->other.error_count > 0 && find_file_error(catalog);
    catalog->other.files_parsed = catalog->in_force.files_parsed + scan.files_parsed;
    catalog->jobs_handled = scan.jobs_parsed + catalog->generation.changes.count;
    return catalog->has_generation;
}

JobChanges catalog_commit(Catalog *catalog) {
    const View last = catalog->in_force;
    catalog->in_force = catalog->other;
    catalog->other = last;
    if (!catalog->has_generation) {
        catalog->in_force.jobs = last.jobs;
        catalog->other.jobs = (Table){0};
    }
    return (JobChanges){catalog->generation.changes.items, catalog->generation.changes.count};
}

uint64_t catalog_source_version(const Catalog *catalog, const Job *job) {
    const SourceKind kind = job_origin(job)->kind;
    const CatalogFile *file = files_find(&catalog->files, kind, file_key(file_of_job(job)));
    return file != NULL ? file->version : source_version(kind, job->path, NULL);
}

size_t catalog_finish(Catalog *catalog) {
    for (size_t i = 0; i < catalog->generation.changes.count; i++) {
        const JobChange *change = &catalog->generation.changes.items[i];
        job_change_take(change);
        if (change->before != change->after) {
            job_free(change->before, &catalog->pool);
        }
    }
    free(catalog->generation.changes.items);
    catalog->generation = (Generation){0};
    catalog->has_generation = false;
    for (size_t i = 0; i < catalog->gone.count; i++) {
        free(catalog->gone.items[i]->inputs);
        free(catalog->gone.items[i]);
    }
    free(catalog->gone.items);
    catalog->gone = (__typeof__(catalog->gone)){0};
    for (size_t i = 0; i < catalog->read.count; i++) {
        catalog->read.items[i]->was_read = false;
    }
    free(catalog->read.items);
    catalog->read = (FileList){0};
    view_clear(&catalog->other);
    referenced_files_sweep(catalog->referenced_files);
    return catalog->jobs_handled;
}

void catalog_scan(Catalog *catalog, Instant now) {
    catalog_prepare(catalog, NULL, 0, true, now);
    catalog_commit(catalog);
    catalog_finish(catalog);
}

bool catalog_wants_retry(const Catalog *catalog) {
    return catalog->wants_retry;
}

Job **catalog_jobs(const Catalog *catalog) {
    Job **jobs = memory_new(catalog_count(catalog), sizeof(Job *));
    files_list_jobs(&catalog->files, jobs);
    return jobs;
}

void catalog_each_link(const Catalog *catalog, bool only_new, PathVisitor *visit,
                       PathVisitor *visit_input, void *context) {
    for (const CatalogFile *file = NULL;
         (file = files_next_special(&catalog->files, file)) != NULL;) {
        if (file->is_link && (!only_new || file->was_read)) {
            visit(context, file->origin.path);
        }
        if (!only_new || file->was_read) {
            inputs_each(file->inputs, visit_input, context);
        }
    }
    referenced_files_each(catalog->referenced_files, visit, context);
}

size_t catalog_count(const Catalog *catalog) {
    return catalog->in_force.jobs.count;
}

Job *catalog_find(const Catalog *catalog, const char *name) {
    return job_table_find(&catalog->in_force.jobs, name);
}

bool catalog_has_file_error(const Catalog *catalog) {
    return catalog->in_force.has_file_error;
}

size_t catalog_error_count(const Catalog *catalog) {
    return catalog->in_force.error_count;
}

uint64_t catalog_files_parsed(const Catalog *catalog) {
    return catalog->in_force.files_parsed;
}

const Paths *catalog_awaited(const Catalog *catalog) {
    return &catalog->in_force.awaited;
}

bool catalog_awaits(const Catalog *catalog, const char *name) {
    const Paths *awaited = catalog_awaited(catalog);
    for (size_t i = 0; i < awaited->count; i++) {
        if (text_equal(basename(awaited->items[i]), name)) {
            return true;
        }
    }
    return false;
}

Problems catalog_problems(const Catalog *catalog, size_t most) {
    const ProblemCopies *all = &catalog->in_force.problems;
    const size_t count = MIN(all->count, most);
    return (Problems){memory_copy(all->items, count * sizeof(Problem *)), count, count};
}
