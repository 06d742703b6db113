/* Reads files whose content will run with someone's rights. Owner and mode are checked on the
 * opened descriptor, so that nothing can be swapped in after the check. */
#pragma once

#include <sys/stat.h>

#include "base/error.h"

#define TRUSTED_FILE_LIMIT (64 * MIB)

typedef enum FileOutcome {
    FILE_READ,       /* a link to /dev/null reads as empty */
    FILE_REFUSED,    /* until it is changed */
    FILE_UNFINISHED, /* someone has it open for writing */
    FILE_UNREADABLE, /* for a reason that may be temporary */
} FileOutcome;

/* A file or directory that has been opened. */
typedef struct Opened {
    int fd;
    struct stat status;
    uid_t owner;      /* from the request */
    const char *what; /* names it in an error: "the file" */
} Opened;

typedef bool TrustRule(const Opened *opened, Error *error);

/* Only root and the daemon's user can write to it. */
TrustRule trust_daemons_own;

/* By trust_daemons_own; the second by another rule, unless that is NULL. */
bool trusted_descriptor(int fd, const char *what, Error *error);
bool trusted_by(int fd, TrustRule *rule, const char *what, Error *error);

/* Zero gives the rules for job files. */
typedef struct FileRules {
    TrustRule *trust;
    size_t size_limit;
    bool refuses_links; /* symbolic ones */
} FileRules;

typedef struct FileRequest {
    const char *path;
    int directory; /* open on the path's directory; or AT_FDCWD, and then none is checked */
    FileRules rules;
    uid_t owner;
    bool seen_regular;   /* the caller has just found it to be a regular file */
    bool seen_writing;   /* what to assume where the kernel will not say */
    struct stat *status; /* if not NULL, gets that of the file that was read */
} FileRequest;

/* The error says why, for any outcome but FILE_READ. */
FileOutcome trusted_file_read(const FileRequest *request, Buffer *content, Error *error);

/* Changes whenever the file or its rights do. */
uint64_t file_signature(const struct stat *status);
