/* What the catalog remembers of each file between scans. The loop does not use it. */
#pragma once

#include "jobs/catalog/diagnostics.h"
#include "jobs/formats/job_file.h"

typedef struct CatalogFile {
    TableNode node;
    uint16_t key_offset; /* into the path */
    bool was_read : 1;   /* by the latest scan */
    bool is_link : 1;
    bool is_directory : 1;
    bool is_ignored : 1;
    bool stale : 1;             /* read it again even if it seems unchanged */
    bool unread : 1;            /* the same, because the last attempt failed or is unfinished */
    bool depends_on_others : 1; /* it has an error that a change to another file may fix */
    bool awaits_list : 1;       /* some jobs are left out until their holidays have been read */
    bool has_dependencies : 1;  /* one of its jobs may have `after` */
    Job *jobs;
    ProblemList *problems;
    char *inputs; /* see script_lists.h; may be NULL */
    uint64_t signature;
    uint64_t version; /* from source_version; 0 if it was not read */
    Origin origin;
} CatalogFile;

typedef struct Files {
    Table by_kind[SOURCE_KIND_COUNT];
    /* Those that a scan must look at although no change of theirs was noticed: links, ignored
     * files, and files that have inputs, await a list or concern other files. */
    Table special[SOURCE_KIND_COUNT];
} Files;

/* What a scan found for one file. Either pointer may be NULL. They are equal if the file was read
 * again under the same path and owner. */
typedef struct FileChange {
    CatalogFile *before;
    CatalogFile *after;
    JobFile parsed; /* not yet in the catalog */
} FileChange;

typedef ARRAY(FileChange) FileChanges;

/* The key is the end of the path. */
CatalogFile *file_new(SourceKind kind, uid_t owner, const char *path, const char *key);

Files files_make(void);
/* Frees the files and their jobs. */
void files_free(Files *files, Pool *pool);

CatalogFile *files_find(const Files *files, SourceKind kind, const char *key);
/* In no useful order: the first for NULL, and NULL after the last. */
CatalogFile *files_next(const Files *files, const CatalogFile *file);
/* The same for the special ones. */
CatalogFile *files_next_special(const Files *files, const CatalogFile *file);
/* Call it when a file's flags or inputs have changed. */
void files_update_special(Files *files, CatalogFile *file);
void files_add(Files *files, CatalogFile *file);
void files_remove(Files *files, CatalogFile *file);

typedef ARRAY(CatalogFile *) FileList;

/* By kind and key: the special files that are wanted, or for NULL all files. The caller frees the
 * items. */
FileList files_sorted(const Files *files, bool (*wanted)(const CatalogFile *file));

/* Puts all their jobs into the array, by kind, key and line. */
void files_list_jobs(const Files *files, Job **jobs);

static inline const char *file_key(const CatalogFile *file) {
    return file->origin.path + file->key_offset;
}

static inline CatalogFile *file_of_job(const Job *job) {
    return CONTAINER_OF(job_origin(job), CatalogFile, origin);
}
