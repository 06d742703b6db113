/* All the jobs in the config's sources, kept in step with their files.
 *
 * An update has three steps. catalog_prepare and catalog_finish may be slow and run on a worker,
 * while the owner's thread goes on with the jobs in force; catalog_commit is quick. One update ends
 * before the next begins, and what is marked "between updates" belongs to whoever runs those. */
#pragma once

#include "jobs/catalog/config.h"
#include "jobs/catalog/generation.h"
#include "jobs/catalog/referenced_files.h"

typedef struct Catalog Catalog;

typedef struct CatalogOptions {
    const Config *config; /* borrowed */
    bool for_daemon;      /* it owns the state directory, and takes no single job files */
    ZoneCache *zones;
    ReferencedFileReader holidays; /* zero for holiday_reader */
    ProblemSink problems;          /* called from catalog_prepare */
    /* Called on some other thread when a user's file or a slow list of holidays has been read, and
     * so another update is due. If it is NULL, each update waits for those files. */
    void (*on_compiled)(void *context);
    void *context;
} CatalogOptions;

Catalog *catalog_new(const CatalogOptions *options);
void catalog_free(Catalog *catalog);
DEFINE_CLEANUP(Catalog, catalog_free)

/* A name in one of the directories that is known to have changed. */
typedef struct FileNotice {
    const char *name;
    bool seen_writing; /* written to, and not yet closed */
} FileNotice;

/* Reads the named files again. With `and_the_rest`, it also checks all others, and reads those that
 * are new or changed. A missing directory counts as empty. Returns whether any file was read or
 * removed. */
bool catalog_prepare(Catalog *catalog, const FileNotice *notices, size_t count, bool and_the_rest,
                     Instant now);

typedef struct JobChanges {
    const JobChange *items; /* one whose two jobs are the same is no change */
    size_t count;
} JobChanges;

/* Puts what was prepared in force, all at once. The changes last until catalog_finish. */
JobChanges catalog_commit(Catalog *catalog);

/* Until catalog_finish: the source_version that the file of either job of a change has now. */
uint64_t catalog_source_version(const Catalog *catalog, const Job *job);

/* Frees the versions that were replaced. Returns how many jobs the update has handled. */
size_t catalog_finish(Catalog *catalog);

/* All three steps, for every file. */
void catalog_scan(Catalog *catalog, Instant now);

/* Between updates. They take effect at the next one. */
void catalog_set_config(Catalog *catalog, const Config *config);
void catalog_zones_changed(Catalog *catalog);

/* Between updates: something could not be read, for a reason that may be temporary. */
bool catalog_wants_retry(const Catalog *catalog);

/* Between updates: broken ones too, by file and line. The caller frees the array. */
Job **catalog_jobs(const Catalog *catalog);

typedef void PathVisitor(void *context, const char *path);

/* Between updates, or after catalog_prepare: names each file that can change without an event on
 * its directory, and to `visit_input` each other file or directory that a crontab depends on. With
 * `only_new`, it may leave out those that were not just read. */
void catalog_each_link(const Catalog *catalog, bool only_new, PathVisitor *visit,
                       PathVisitor *visit_input, void *context);

/* The remaining functions describe the jobs in force. */
size_t catalog_count(const Catalog *catalog);
Job *catalog_find(const Catalog *catalog, const char *name);
size_t catalog_error_count(const Catalog *catalog);
/* Whether one of those errors is in a directory, or in a file that has no broken job. */
bool catalog_has_file_error(const Catalog *catalog);
uint64_t catalog_files_parsed(const Catalog *catalog);

/* The files that are still being read or wait for a list of holidays, and so are not yet in force.
 */
const Paths *catalog_awaited(const Catalog *catalog);
/* Whether one of those has that name. */
bool catalog_awaits(const Catalog *catalog, const char *name);

typedef ARRAY(const Problem *) Problems;

/* The current problems, errors first: at most `most`, and never over 1000. They last until the next
 * commit; the caller frees `items`. */
Problems catalog_problems(const Catalog *catalog, size_t most);
