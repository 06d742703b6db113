/* Per-user limits, so that no user can starve the others. Root has no limits. */
#pragma once

#include "base/memory.h"

typedef struct UserLimits {
    size_t jobs;    /* in a crontab */
    size_t bytes;   /* of a crontab */
    size_t running; /* jobs at a time */
    size_t output;  /* bytes of output kept in the history */
} UserLimits;

/* The user whose limits apply to the job with that name, or NULL. The caller frees it. This also
 * works for a removed job, because only a user's own jobs are named "USER/...". */
char *user_limits_owner(const char *job);
