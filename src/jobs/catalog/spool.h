/* What `crontab` does to the spool, for the daemon's worker, or for root where no daemon runs. */
#pragma once

#include "jobs/catalog/config.h"

/* What the config says about it, copied so that any thread may use it. */
typedef struct Spool Spool;

Spool *spool_new(const Config *config, const ZoneCache *zones);
void spool_free(Spool *spool);
DEFINE_CLEANUP(Spool, spool_free)

typedef enum SpoolAction { SPOOL_LIST, SPOOL_CHECK, SPOOL_INSTALL, SPOOL_REMOVE } SpoolAction;

typedef enum SpoolOutcome {
    SPOOL_DONE,
    SPOOL_NO_CRONTAB,
    SPOOL_UNKNOWN_USER,
    SPOOL_DENIED,
    SPOOL_BAD_CRONTAB, /* the problems say why, and nothing has changed */
    SPOOL_NOT_SET_UP,
    SPOOL_FAILED,
} SpoolOutcome;

typedef struct SpoolRequest {
    SpoolAction action;
    uid_t caller;
    const char *user; /* NULL for the caller */
    Buffer *content;  /* to check or install; SPOOL_LIST fills it */
    Instant now;
    ProblemSink problems;
} SpoolRequest;

/* It may block. `user` gets the name of the crontab's user once that is known; the caller frees it.
 * The error has the words of cron's own `crontab`, on which scripts rely. */
SpoolOutcome spool_serve(Spool *spool, const SpoolRequest *request, char **user, Error *error);
