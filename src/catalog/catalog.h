/* All the jobs in the job directories, kept in step with their files. */
#pragma once

#include "catalog/config.h"
#include "job/job.h"

typedef struct Catalog Catalog;

typedef struct CatalogOptions {
    /* Borrowed. Each of its `jobs` is a directory or a single file. */
    const Config *config;
    bool directories_only;
    ZoneCache *zones;
    ProblemSink problems;
    /* May be NULL. `before` is NULL for a new job and `after` for a removed one. A job that broke
     * and keeps its last good version is both; any other `before` is freed after the call. */
    void (*changed)(void *context, Job *before, Job *after);
    void *context;
} CatalogOptions;

Catalog *catalog_new(const CatalogOptions *options);
void catalog_free(Catalog *catalog);
DEFINE_CLEANUP(Catalog, catalog_free)

/* Looks at every file, and reads those that are new or changed. A missing directory is empty. */
void catalog_scan(Catalog *catalog, Instant now);

/* A name in the job directories that is known to have changed. */
typedef struct FileNotice {
    const char *name;
    bool seen_writing; /* written to, and not yet closed */
} FileNotice;

/* Reads the named files again. With `and_the_rest`, it looks at all others too. */
void catalog_update(Catalog *catalog, const FileNotice *notices, size_t count, bool and_the_rest,
                    Instant now);

/* These take effect at the next scan. */
void catalog_set_config(Catalog *catalog, const Config *config);
void catalog_zones_changed(Catalog *catalog);

/* Something could not be read for a reason that may pass, such as a lack of descriptors. */
bool catalog_wants_retry(const Catalog *catalog);

size_t catalog_count(const Catalog *catalog);
Job *catalog_find(const Catalog *catalog, const char *name);
/* How many errors stand. */
size_t catalog_error_count(const Catalog *catalog);
uint64_t catalog_files_parsed(const Catalog *catalog);

/* Broken ones too, by file name and line. The caller frees the array. */
Job **catalog_jobs(const Catalog *catalog);

typedef ARRAY(const Problem *) Problems;

/* The problems that stand, errors first, and at most `most`. They last until the next update; the
 * caller frees `items`. */
Problems catalog_problems(const Catalog *catalog, size_t most);

/* The path of the file with that name, if it is a link of any kind or a mount; else NULL. */
const char *catalog_link_path(const Catalog *catalog, const char *name);

/* Names each such file. */
void catalog_each_link(const Catalog *catalog, void (*visit)(void *context, const char *path),
                       void *context);
