/* Whom a process runs as. Finding that out may block; becoming it takes only system calls. */
#pragma once

#include <sys/types.h>

#include "base/error.h"

/* It owns its texts and groups. Zero is no one. */
typedef struct Identity {
    char *name;
    char *home;
    uid_t uid;
    gid_t gid;
    ARRAY(gid_t) groups; /* the supplementary ones; found only for another user */
    bool listed;         /* in the user database */
} Identity;

/* Each of `user` and `group` may be NULL, a name or a number. After a failure, `identity` is still
 * good for telling of it, if it has a name: the user in their own group, or this process's ids. */
bool identity_find(const char *user, const char *group, Identity *identity, Error *error);

/* These look nothing up. The first is who this process is. The second has no rights, if this
 * process can give its own up. */
Identity identity_own(void);
Identity identity_nobody(void);

/* Whether this process has its ids already. */
bool identity_is_own(const Identity *identity);

/* In this order. Every step is checked, and so is the outcome. */
bool identity_take_groups(const Identity *identity, Error *error);
bool identity_assume(const Identity *identity, Error *error);

void identity_free(Identity *identity);
