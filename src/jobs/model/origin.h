/* The file that a job came from: its kind and its owner. */
#pragma once

#include <sys/types.h>

#include "base/memory.h"

/* If two jobs have the same name at startup, the earlier kind wins. */
typedef enum SourceKind {
    SOURCE_JOB_FILE,
    SOURCE_CRONTAB,        /* the daemon's own, with no user column */
    SOURCE_SYSTEM_CRONTAB, /* with a user column */
    SOURCE_SPOOL,          /* a user's crontab */
    SOURCE_AT,
    SOURCE_ANACRONTAB,
    SOURCE_KIND_COUNT,
} SourceKind;

/* The owner of a file that only root or the daemon's user can write. */
#define OWNER_DAEMON ((uid_t)-1)

typedef struct Origin {
    SourceKind kind;
    uid_t owner; /* its jobs get at most this user's rights; or OWNER_DAEMON */
    char path[];
} Origin;

/* The caller frees it with free(). */
ALLOCATES Origin *origin_new(SourceKind kind, uid_t owner, const char *path);

static inline bool origin_same_trust(const Origin *a, const Origin *b) {
    return a->kind == b->kind && a->owner == b->owner;
}

/* The unprivileged user who owns the file; 0 for an administrator's file. */
static inline uid_t origin_user(const Origin *origin) {
    return origin->owner == OWNER_DAEMON ? 0 : origin->owner;
}

/* Whether it is a file that the machine's cron would run. */
static inline bool origin_is_crons(const Origin *origin) {
    return origin->kind == SOURCE_SYSTEM_CRONTAB || origin->kind == SOURCE_SPOOL;
}
