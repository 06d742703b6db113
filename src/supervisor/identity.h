/* Becoming a job's user. The lookups may block, so this is for the process that will run it. */
#pragma once

#include "base/error.h"

/* Its owner frees both. */
typedef struct Identity {
    char *name;
    char *home;
} Identity;

/* Whether it names the user that this process already is. It looks up no one else. */
bool identity_is_own(const char *user);

/* Either may be NULL, a name or a number. Every step is checked, and so is the outcome. */
bool identity_assume(const char *user, const char *group, Identity *identity, Error *error);
