/* All the jobs in the job directories, kept in step with their files. */
#pragma once

#include "job/config.h"
#include "job/job.h"

#define CATALOG_JOB_LIMIT 1000000

typedef struct Catalog Catalog;

typedef struct CatalogOptions {
    /* Borrowed. Each of its `jobs` is a directory or a single file. */
    const Config *config;
    ZoneCache *zones;
    ProblemSink problems;
    /* May be NULL. `before` is NULL for a new job and `after` for a removed one; `before` is freed
     * when the call returns. */
    void (*changed)(void *context, Job *before, Job *after);
    void *context;
} CatalogOptions;

Catalog *catalog_new(const CatalogOptions *options);
void catalog_free(Catalog *catalog);
DEFINE_CLEANUP(Catalog, catalog_free)

/* Looks at every file, and reads those that are new or changed. A missing directory is empty. */
void catalog_scan(Catalog *catalog, Instant now);

size_t catalog_count(const Catalog *catalog);
Job *catalog_find(const Catalog *catalog, const char *name);

/* Broken ones too, by file name and line. The caller frees the array. */
Job **catalog_jobs(const Catalog *catalog);
