/* Becoming a job's user. The lookups may block, so this is for the process that will run it. */
#pragma once

#include "base/error.h"

/* Its texts live as long as the process. */
typedef struct Identity {
    const char *name;
    const char *home;
} Identity;

/* Either may be NULL, a name or a number. Every step is checked, and so is the outcome. */
bool identity_assume(const char *user, const char *group, Identity *identity, Error *error);
