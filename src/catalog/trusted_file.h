/* Reads files whose content will run with the daemon's rights. Owner and mode are checked on the
 * opened descriptor, so that nothing can be swapped in after the check. */
#pragma once

#include "base/error.h"

#define TRUSTED_FILE_LIMIT (64 * MIB)

typedef enum FileOutcome {
    FILE_READ,       /* a link to /dev/null reads as empty */
    FILE_REFUSED,    /* until it is changed */
    FILE_UNFINISHED, /* someone has it open for writing */
    FILE_UNREADABLE, /* for a reason that may pass */
} FileOutcome;

/* `what` names the thing in the error. */
bool trusted_descriptor(int fd, const char *what, Error *error);

typedef struct FileRequest {
    const char *path;
    int directory;     /* open on the path's directory; or AT_FDCWD, and then none is checked */
    bool seen_regular; /* it has just been looked at, and is no link or device */
    bool seen_writing; /* what to assume where the kernel will not say */
} FileRequest;

/* The error says why, for any outcome but FILE_READ. */
FileOutcome trusted_file_read(const FileRequest *request, Buffer *content, Error *error);
