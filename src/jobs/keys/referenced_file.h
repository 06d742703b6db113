/* A further file that a job's key names, such as a list of holidays, as it was once read. It never
 * changes: a new version of the file is another ReferencedFile. */
#pragma once

#include "base/error.h"

typedef struct ReferencedFile {
    const char *path;
    void *content;       /* what its ReferencedFileReader made of it */
    const char *warning; /* or NULL */
    uint64_t digest;     /* of its bytes */
    size_t uses;         /* by settings; whoever made it keeps it while there are any */
} ReferencedFile;

typedef struct FileResolver {
    /* Reads it with the daemon's rights. NULL if it is missing, refused or bad. */
    ReferencedFile *(*find)(void *context, const char *path, Error *error);
    void *context;
} FileResolver;
