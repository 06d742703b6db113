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

/* A lookup in the user database. It runs on a thread, so that a name service that hangs holds up
 * neither the timeout nor a kill. */
typedef struct Lookup Lookup;

/* Each of `user` and `group` may be NULL, a name or a number. Returns NULL on failure. A lookup
 * that is never finished keeps its thread, and no other may follow it in this process. */
Lookup *lookup_start(const char *user, const char *group, Error *error);

/* Readable once it has the answer. */
int lookup_fd(const Lookup *lookup);

/* Frees the lookup. After a failure, `identity` can still run the report of it, if it has a name:
 * it is then the user in their own group, or this process's ids. */
bool lookup_finish(Lookup *lookup, Identity *identity, Error *error);

/* These do no lookup. The first has this process's ids. The second is the user nobody, if this
 * process is root; otherwise it is the same as the first. */
Identity identity_own(void);
Identity identity_nobody(void);

/* Whether this process has its ids already. */
bool identity_is_own(const Identity *identity);

/* In this order. Every step is checked, and so is the outcome. */
bool identity_take_groups(const Identity *identity, Error *error);
bool identity_assume(const Identity *identity, Error *error);

void identity_free(Identity *identity);
