/* A snapshot of a file that a job's key refers to, such as a list of holidays. It is immutable:
 * when the file changes, a new ReferencedFile is made. */
#pragma once

#include "base/error.h"

typedef struct ReferencedFile {
    const char *path;
    void *content;       /* as parsed by its ReferencedFileReader */
    const char *warning; /* or NULL */
    uint64_t digest;     /* of its bytes */
    size_t uses;         /* references from settings; its owner keeps it while above 0 */
} ReferencedFile;

typedef struct FileResolver {
    /* Reads the file with the daemon's permissions. NULL if it is missing, not trusted or
     * invalid. */
    ReferencedFile *(*find)(void *context, const char *path, Error *error);
    void *context;
} FileResolver;
