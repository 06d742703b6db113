/* The latest version of each job, and the changes that led to it. Writes join the store's
 * transaction, and are dropped while the store is failing. */
#pragma once

#include "daemon/store/store.h"
#include "jobs/model/job_access.h"

/* These values are stored in the database. */
typedef enum ChangeKind { CHANGE_ADDED, CHANGE_CHANGED, CHANGE_REMOVED } ChangeKind;

typedef struct JobVersion {
    JobAccess access;
    Buffer definition; /* empty for a job from before versions were stored */
    Texts texts;       /* owns the strings of one that was read */
} JobVersion;

void job_version_free(JobVersion *version);

/* `version` must be zero. */
bool store_get_version(Store *store, const char *job, JobVersion *version);
void store_put_version(Store *store, const char *job, const JobVersion *version);
void store_remove_version(Store *store, const char *job);
/* The first name after that one which has a version; or NULL. The caller frees it. */
char *store_next_versioned(Store *store, const char *after);

typedef struct Change {
    int64_t id;
    const char *job;
    Instant time; /* when the daemon learned of it */
    ChangeKind kind;
    bool while_down;
    const char *by;  /* or NULL */
    uint64_t source; /* the source_version of the job's file; or 0 */
    JobAccess access;
    bool is_private; /* it gave the job another user, so its values are not all one user's */
    Buffer before;   /* the fields of the definitions that differ */
    Buffer after;
    Texts texts; /* owns the strings of one that was read */
} Change;

/* Leaves it zero. */
void change_free(Change *change);

/* Also deletes the oldest changes of that job, and of its owner, if they have too many. */
void store_add_change(Store *store, const Change *change);

/* Replaces `change` with the one before it, or with the newest if it is zero. `job` may be NULL for
 * all jobs. False if there is none. */
bool store_previous_change(Store *store, const char *job, Change *change);

/* Names the author of the latest few changes since then that came from that version of a file. */
void store_attribute_changes(Store *store, uint64_t source, Instant since, const char *by);
