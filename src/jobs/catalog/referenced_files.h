/* Files that jobs refer to, such as holiday lists. Each is read once, with the same checks of owner
 * and mode as a job file, and is kept while any job uses it. */
#pragma once

#include "base/text.h"
#include "base/usec.h"
#include "jobs/keys/settings.h"

/* It runs on a worker, and may block. */
typedef struct ReferencedFileReader {
    /* May use up the content. NULL if the file is bad; the error then names the path. With any
     * other result, a message in `error` is a warning. */
    void *(*read)(void *context, const char *path, Buffer *content, EventFilter filter, Instant now,
                  Error *error);
    void (*free)(void *result);
    void *context;
    /* Whether `read` may take seconds. It must then not use `context`. May be NULL. */
    bool (*is_slow)(const Buffer *content);
} ReferencedFileReader;

typedef struct ReferencedFileCache ReferencedFileCache;

/* With `on_read`, a slow file holds up a scan only briefly, and is then read in the background. Its
 * last version stays in use meanwhile; if it has none, the resolver fails with
 * REFERENCED_FILE_PENDING. `on_read` is called on another thread when a refresh is due. */
ReferencedFileCache *referenced_files_new(ReferencedFileReader reader,
                                          void (*on_read)(void *context), void *context);

#define REFERENCED_FILE_PENDING "the list of holidays is still being read"

/* None may be in use. */
void referenced_files_free(ReferencedFileCache *cache);

FileResolver referenced_files_resolver(ReferencedFileCache *cache);

/* Call it before each scan. Returns whether any file changed: jobs that refer to a file, or have an
 * error, must then be built again. */
bool referenced_files_refresh(ReferencedFileCache *cache, bool retry_bad_ones, Instant now);

/* Frees the versions that no job uses. */
void referenced_files_sweep(ReferencedFileCache *cache);

/* Adds the paths of the files that are being read in the background. */
void referenced_files_add_pending(const ReferencedFileCache *cache, Texts *paths);

/* A file could not be read, for a reason that may be temporary. */
bool referenced_files_want_retry(const ReferencedFileCache *cache);

/* Whether the path is one of them, or a directory that holds one. */
bool referenced_files_include(const ReferencedFileCache *cache, const char *path);

/* Names each, and those that are missing too. */
void referenced_files_each(const ReferencedFileCache *cache,
                           void (*visit)(void *context, const char *path), void *context);
