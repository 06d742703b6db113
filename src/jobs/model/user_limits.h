/* What each user's own jobs may take, so that none can starve the others. Root has no limits. */
#pragma once

#include "base/memory.h"

typedef struct UserLimits {
    size_t jobs;    /* in a crontab */
    size_t bytes;   /* of a crontab */
    size_t running; /* jobs at a time */
    size_t output;  /* bytes of it in the history */
} UserLimits;

/* The user whom a job of that name counts against, to be freed; or NULL. It holds for a job that
 * is gone too, since only a user's own jobs are named "USER/...". */
char *user_limits_owner(const char *job);
