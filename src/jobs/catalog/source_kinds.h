/* The kinds of place that jobs come from. Each is a row that says which files count, who may have
 * written them, and how they are read. Its functions run on a worker, and may block. */
#pragma once

#include "jobs/catalog/trusted_file.h"
#include "jobs/formats/job_file.h"

typedef enum NameRule {
    NAME_READ,
    NAME_IGNORED,   /* with a warning */
    NAME_TEMPORARY, /* without one */
} NameRule;

typedef struct SourceRules {
    const char *name;      /* for clients */
    const char *key;       /* the repeatable key of [daemon] that gives a path; or NULL */
    const char *directory; /* what a message calls one */
    bool takes_files;      /* the daemon's paths may be single files */
    bool masks;            /* a file replaces one of the same name in an earlier directory */

    /* For the entries of a directory. `why` is for NAME_IGNORED: "its name holds a dot". */
    NameRule (*classify_name)(const char *name, Error *why);
    /* Whose the file with that name must be: FILE_READ if that is known. NULL for OWNER_DAEMON. */
    FileOutcome (*find_owner)(const char *name, uid_t *owner, Error *error);
    FileRules files;
    TrustRule *trust_directory; /* NULL for trust_daemons_own */

    JobFile (*read)(Buffer *content, const JobFileOptions *options);
} SourceRules;

const SourceRules *source_rules(SourceKind kind);

/* A number for one content of a file, or with NULL for its absence. Only the last part of the path
 * counts. An `at` file never changes, so only its presence does. */
uint64_t source_version(SourceKind kind, const char *path, const Buffer *content);
