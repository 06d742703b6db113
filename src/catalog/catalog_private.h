/* What catalog.c, which answers questions, shares with catalog_update.c and catalog_merge.c. */
#pragma once

#include <sys/queue.h>

#include "catalog/catalog.h"
#include "formats/job_file.h"

/* The catalog links all its lists, so that the few files with problems are found at once. */
typedef struct ProblemList {
    LIST_ENTRY(ProblemList) in_catalog;
    ARRAY(Problem *) kept;
    size_t errors; /* kept or not */
} ProblemList;

/* A name in the job directories, and what came of the file that has it. */
typedef struct CatalogFile {
    TableNode node;
    Job *jobs;
    ProblemList *problems; /* NULL for none */
    uint64_t signature;
    uint16_t name_offset; /* into the path */
    bool is_link : 1;
    bool stale : 1;     /* read it again even if it looks the same */
    bool has_clash : 1; /* so it is read again when a job goes */
    bool leaving : 1;   /* replaced or removed in this pass; its jobs wait to be claimed */
    char path[];
} CatalogFile;

struct Catalog {
    CatalogOptions options;
    Pool pool;
    Table files;
    Table jobs;
    LIST_HEAD(, ProblemList) problem_lists;
    ProblemList *directory_problems;
    size_t error_count;
    uint64_t files_parsed;
    bool wants_retry;
};

/* One name's step in a pass. Either file may be NULL. */
typedef struct FileChange {
    CatalogFile *before;
    CatalogFile *after;
    JobFile parsed; /* not yet in the catalog */
} FileChange;

typedef ARRAY(FileChange) FileChanges;

/* Applies the changes as one, so that a job may move between files. Returns whether a job went. */
bool catalog_merge(Catalog *catalog, FileChanges *changes);

/* Keeps a copy in the list, within a limit. The list is made if it is NULL. */
void catalog_keep_problem(Catalog *catalog, ProblemList **list, const Problem *problem);
/* The same, and passes the problem on. */
void catalog_report(Catalog *catalog, ProblemList **list, const Problem *problem);
void catalog_forget_problems(Catalog *catalog, ProblemList *list);

static inline CatalogFile *file_of_node(const TableNode *node) {
    return node != NULL ? CONTAINER_OF(node, CatalogFile, node) : NULL;
}

static inline CatalogFile *file_after(const Catalog *catalog, const CatalogFile *file) {
    return file_of_node(table_next(&catalog->files, file != NULL ? &file->node : NULL));
}

static inline const char *file_name(const CatalogFile *file) {
    return file->path + file->name_offset;
}
