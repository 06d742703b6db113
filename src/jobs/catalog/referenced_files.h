/* The further files that jobs name. Each is read once, as warily as a job file, however many jobs
 * use it, and is kept while any does. */
#pragma once

#include "base/usec.h"
#include "jobs/keys/referenced_file.h"

/* It runs on a worker, and may block. */
typedef struct AttachmentReader {
    /* May use up the content. NULL if the file is bad; the error then names the path. With any
     * other result, a message in `error` is a warning. */
    void *(*read)(void *context, const char *path, Buffer *content, Instant now, Error *error);
    void (*free)(void *result);
    void *context;
} AttachmentReader;

typedef struct AttachmentCache AttachmentCache;

AttachmentCache *attachments_new(AttachmentReader reader);
/* None may be in use. */
void attachments_free(AttachmentCache *cache);

Attacher attachments_attacher(AttachmentCache *cache);

/* Begins a pass. Returns whether any file changed: the jobs that name one, or that have an error,
 * must then be made again. */
bool attachments_refresh(AttachmentCache *cache, bool retry_bad_ones, Instant now);

/* Frees the versions that no job uses. */
void attachments_sweep(AttachmentCache *cache);

/* One could not be read for a reason that may pass. */
bool attachments_want_retry(const AttachmentCache *cache);

/* Whether the path is one of them, or a directory that holds one. */
bool attachments_include(const AttachmentCache *cache, const char *path);

/* Names each, and those that are missing too. */
void attachments_each(const AttachmentCache *cache, void (*visit)(void *context, const char *path),
                      void *context);
