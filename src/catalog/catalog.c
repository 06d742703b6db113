#include <string.h>

#include "catalog/catalog_private.h"

enum { MOST_WARNINGS_KEPT = 100, MOST_PROBLEMS_KEPT = 1000 };

static const char *file_key(const TableNode *node) {
    return file_name(file_of_node(node));
}

static const char *job_key(const TableNode *node) {
    return CONTAINER_OF(node, Job, node)->name;
}

Catalog *catalog_new(const CatalogOptions *options) {
    Catalog *catalog = NEW(Catalog);
    *catalog = (Catalog){.options = *options,
                         .pool = pool_make(options->zones),
                         .files = {.key_of = file_key},
                         .jobs = {.key_of = job_key}};
    return catalog;
}

void catalog_forget_problems(Catalog *catalog, ProblemList *list) {
    if (list != NULL) {
        LIST_REMOVE(list, in_catalog);
        catalog->error_count -= list->errors;
        for (size_t i = 0; i < list->kept.count; i++) {
            free(list->kept.items[i]);
        }
        free(list->kept.items);
        free(list);
    }
}

void catalog_free(Catalog *catalog) {
    if (catalog == NULL) {
        return;
    }
    for (CatalogFile *file = file_after(catalog, NULL), *next; file != NULL; file = next) {
        next = file_after(catalog, file);
        for (Job *job = file->jobs, *next_job; job != NULL; job = next_job) {
            next_job = job->next_in_file;
            job_free(job, &catalog->pool);
        }
        catalog_forget_problems(catalog, file->problems);
        free(file);
    }
    table_clear(&catalog->files, NULL);
    table_clear(&catalog->jobs, NULL);
    catalog_forget_problems(catalog, catalog->directory_problems);
    pool_free(&catalog->pool);
    free(catalog);
}

void catalog_keep_problem(Catalog *catalog, ProblemList **list, const Problem *problem) {
    if (*list == NULL) {
        *list = NEW(ProblemList);
        LIST_INSERT_HEAD(&catalog->problem_lists, *list, in_catalog);
    }
    const bool is_error = problem->severity == SEVERITY_ERROR;
    (*list)->errors += is_error;
    catalog->error_count += is_error;
    if ((*list)->kept.count < (is_error ? MOST_PROBLEMS_KEPT : MOST_WARNINGS_KEPT)) {
        ARRAY_PUSH(&(*list)->kept, problem_copy(problem));
    }
}

void catalog_report(Catalog *catalog, ProblemList **list, const Problem *problem) {
    catalog_keep_problem(catalog, list, problem);
    catalog->options.problems.report(catalog->options.problems.context, problem);
}

void catalog_set_config(Catalog *catalog, const Config *config) {
    const bool alike = config_reads_jobs_alike(catalog->options.config, config);
    for (CatalogFile *file = NULL; (file = file_after(catalog, file)) != NULL;) {
        /* An error's cause may lie outside the file, and be gone. */
        file->stale =
            file->stale || !alike || (file->problems != NULL && file->problems->errors > 0);
    }
    catalog->options.config = config;
}

void catalog_zones_changed(Catalog *catalog) {
    catalog->pool.zone_edition++;
    for (CatalogFile *file = NULL; (file = file_after(catalog, file)) != NULL;) {
        /* A date in local time may have moved, and an unknown zone may have arrived. */
        for (const Job *job = file->jobs; job != NULL && !file->stale; job = job->next_in_file) {
            file->stale = job->error != NULL || job->settings->not_before != INSTANT_NONE ||
                          job->settings->not_after != INSTANT_NEVER;
        }
    }
}

bool catalog_wants_retry(const Catalog *catalog) {
    return catalog->wants_retry;
}

size_t catalog_count(const Catalog *catalog) {
    return catalog->jobs.count;
}

Job *catalog_find(const Catalog *catalog, const char *name) {
    TableNode *node = table_find(&catalog->jobs, name);
    return node != NULL ? CONTAINER_OF(node, Job, node) : NULL;
}

uint64_t catalog_files_parsed(const Catalog *catalog) {
    return catalog->files_parsed;
}

static int compare_files(const void *a, const void *b) {
    return strcmp(file_name(*(const CatalogFile *const *)a),
                  file_name(*(const CatalogFile *const *)b));
}

Job **catalog_jobs(const Catalog *catalog) {
    AUTO_FREE const CatalogFile **files = memory_new(catalog->files.count, sizeof(CatalogFile *));
    size_t file_count = 0;
    for (const CatalogFile *file = NULL; (file = file_after(catalog, file)) != NULL;) {
        files[file_count++] = file;
    }
    qsort(files, file_count, sizeof(CatalogFile *), compare_files);
    Job **jobs = memory_new(catalog->jobs.count, sizeof(Job *));
    for (size_t i = 0, count = 0; i < file_count; i++) {
        for (Job *job = files[i]->jobs; job != NULL; job = job->next_in_file) {
            jobs[count++] = job;
        }
    }
    return jobs;
}

static void collect(const Catalog *catalog, Problems *problems, Severity severity, size_t most) {
    for (const ProblemList *list = LIST_FIRST(&catalog->problem_lists);
         list != NULL && problems->count < most; list = LIST_NEXT(list, in_catalog)) {
        for (size_t i = 0; i < list->kept.count && problems->count < most; i++) {
            if (list->kept.items[i]->severity == severity) {
                ARRAY_PUSH(problems, list->kept.items[i]);
            }
        }
    }
}

static int compare_problems(const void *a, const void *b) {
    const Problem *left = *(const Problem *const *)a;
    const Problem *right = *(const Problem *const *)b;
    if (left->severity != right->severity) {
        return left->severity == SEVERITY_ERROR ? -1 : 1;
    }
    const int order = strcmp(left->path, right->path);
    return order != 0 ? order : (left->line > right->line) - (left->line < right->line);
}

Problems catalog_problems(const Catalog *catalog, size_t most) {
    Problems problems = {0};
    if (catalog->error_count > 0) {
        collect(catalog, &problems, SEVERITY_ERROR, most);
    }
    collect(catalog, &problems, SEVERITY_WARNING, most);
    if (problems.count > 0) {
        qsort(problems.items, problems.count, sizeof(Problem *), compare_problems);
    }
    return problems;
}

size_t catalog_error_count(const Catalog *catalog) {
    return catalog->error_count;
}

const char *catalog_link_path(const Catalog *catalog, const char *name) {
    const CatalogFile *file = file_of_node(table_find(&catalog->files, name));
    return file != NULL && file->is_link ? file->path : NULL;
}

void catalog_each_link(const Catalog *catalog, void (*visit)(void *context, const char *path),
                       void *context) {
    for (const CatalogFile *file = NULL; (file = file_after(catalog, file)) != NULL;) {
        if (file->is_link) {
            visit(context, file->path);
        }
    }
}
