/* The files of `polycron at`, in a folder of the state directory. All of this may block. */
#pragma once

#include "jobs/formats/at_file.h"

/* The caller frees it. */
ALLOCATES char *at_directory(const char *state);

/* At least what one user's waiting jobs take. It saves counting them until a limit seems near. Zero
 * is for no user. */
typedef struct AtUsage {
    uid_t owner;
    size_t jobs;
    size_t bytes;
} AtUsage;

/* It borrows all that it points to. */
typedef struct AtSubmission {
    AtRequest request;
    uid_t owner;
    const char *directory;
    const char *allow; /* the lists of who may, and their limits, unless it is the daemon's own */
    const char *deny;
    UserLimits limits;
    AtUsage usage; /* of any user; at_files_add brings it up to date */
    ZoneCache *zones;
} AtSubmission;

typedef enum AtOutcome { AT_SAVED, AT_DENIED, AT_REFUSED, AT_FAILED } AtOutcome;

/* Once it is saved, it outlasts a power cut. `path` then gets its file's, for the caller to free.
 */
AtOutcome at_files_add(AtSubmission *submission, char **path, Error *error);

/* For good, also through a power cut. One that is gone already is no error. */
bool at_files_remove(const char *path, Error *error);
