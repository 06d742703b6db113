/* What each user's own jobs may take, so that none can starve the others. Root has no limits. */
#pragma once

#include <stddef.h>

typedef struct UserLimits {
    size_t jobs;    /* in a crontab */
    size_t bytes;   /* of a crontab */
    size_t running; /* jobs at a time */
    size_t output;  /* bytes of it in the history */
} UserLimits;
