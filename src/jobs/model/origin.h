/* The file that a job came from: of which kind it is, and whose. */
#pragma once

#include <sys/types.h>

#include "base/memory.h"

/* Where names clash at a start, an earlier kind wins. */
typedef enum SourceKind {
    SOURCE_JOB_FILE,
    SOURCE_CRONTAB,        /* the daemon's own, with no user column */
    SOURCE_SYSTEM_CRONTAB, /* with one */
    SOURCE_SPOOL,          /* a user's crontab */
    SOURCE_AT,
    SOURCE_KIND_COUNT,
} SourceKind;

/* Of a file that only root or the daemon's user can have written. */
#define OWNER_DAEMON ((uid_t)-1)

typedef struct Origin {
    SourceKind kind;
    uid_t owner; /* whose rights are the most that its jobs may have; or OWNER_DAEMON */
    char path[];
} Origin;

/* One block, to be freed. */
ALLOCATES Origin *origin_new(SourceKind kind, uid_t owner, const char *path);

static inline bool origin_same_trust(const Origin *a, const Origin *b) {
    return a->kind == b->kind && a->owner == b->owner;
}

/* The ordinary user whose file it is; 0 for the administrator's. */
static inline uid_t origin_user(const Origin *origin) {
    return origin->owner == OWNER_DAEMON ? 0 : origin->owner;
}

/* Whether it is a file that the machine's cron would run. */
static inline bool origin_is_crons(const Origin *origin) {
    return origin->kind == SOURCE_SYSTEM_CRONTAB || origin->kind == SOURCE_SPOOL;
}
