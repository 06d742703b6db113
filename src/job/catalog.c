#include <string.h>

#include "job/catalog_private.h"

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

void problem_list_free(ProblemList *list) {
    if (list != NULL) {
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
        problem_list_free(file->problems);
        free(file);
    }
    table_clear(&catalog->files, NULL);
    table_clear(&catalog->jobs, NULL);
    problem_list_free(catalog->directory_problems);
    pool_free(&catalog->pool);
    free(catalog);
}

void catalog_report(const Catalog *catalog, ProblemList **list, const Problem *problem) {
    if (*list == NULL) {
        *list = NEW(ProblemList);
    }
    const size_t most =
        problem->severity == SEVERITY_ERROR ? MOST_PROBLEMS_KEPT : MOST_WARNINGS_KEPT;
    if ((*list)->kept.count < most) {
        ARRAY_PUSH(&(*list)->kept, problem_copy(problem));
    }
    catalog->options.problems.report(catalog->options.problems.context, problem);
}

static bool has_error(const ProblemList *list) {
    for (size_t i = 0; list != NULL && i < list->kept.count; i++) {
        if (list->kept.items[i]->severity == SEVERITY_ERROR) {
            return true;
        }
    }
    return false;
}

void catalog_set_config(Catalog *catalog, const Config *config) {
    const bool alike = config_reads_jobs_alike(catalog->options.config, config);
    for (CatalogFile *file = NULL; (file = file_after(catalog, file)) != NULL;) {
        /* An error's cause may lie outside the file, and be gone. */
        file->stale = file->stale || !alike || has_error(file->problems);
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

typedef ARRAY(const CatalogFile *) Files;

static Files sorted_files(const Catalog *catalog, bool only_with_problems) {
    Files files = {0};
    for (const CatalogFile *file = NULL; (file = file_after(catalog, file)) != NULL;) {
        if (!only_with_problems || file->problems != NULL) {
            ARRAY_PUSH(&files, file);
        }
    }
    if (files.count > 0) {
        qsort(files.items, files.count, sizeof(const CatalogFile *), compare_files);
    }
    return files;
}

Job **catalog_jobs(const Catalog *catalog) {
    Job **jobs = memory_new(catalog->jobs.count, sizeof(Job *));
    const Files files = sorted_files(catalog, false);
    for (size_t i = 0, count = 0; i < files.count; i++) {
        for (Job *job = files.items[i]->jobs; job != NULL; job = job->next_in_file) {
            jobs[count++] = job;
        }
    }
    free(files.items);
    return jobs;
}

static void collect(Problems *problems, const ProblemList *list, Severity severity, size_t most) {
    for (size_t i = 0; list != NULL && i < list->kept.count && problems->count < most; i++) {
        if (list->kept.items[i]->severity == severity) {
            ARRAY_PUSH(problems, list->kept.items[i]);
        }
    }
}

Problems catalog_problems(const Catalog *catalog, size_t most) {
    static const Severity ORDER[] = {SEVERITY_ERROR, SEVERITY_WARNING};
    Problems problems = {0};
    const Files files = sorted_files(catalog, true);
    for (size_t turn = 0; turn < COUNT_OF(ORDER); turn++) {
        collect(&problems, catalog->directory_problems, ORDER[turn], most);
        for (size_t i = 0; i < files.count; i++) {
            collect(&problems, files.items[i]->problems, ORDER[turn], most);
        }
    }
    free(files.items);
    return problems;
}

void catalog_each_link(const Catalog *catalog, void (*visit)(void *context, const char *path),
                       void *context) {
    for (const CatalogFile *file = NULL; (file = file_after(catalog, file)) != NULL;) {
        if (file->is_link) {
            visit(context, file->path);
        }
    }
}
