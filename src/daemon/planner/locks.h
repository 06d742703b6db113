/* Locks, and the lines of those who wait for them. A waiter takes all its locks at once, when each
 * is free and nobody with an earlier turn waits for it. So none is overtaken, and there is no
 * deadlock. A share is a lock that several may hold: it caps the runs of one owner. */
#pragma once

#include <sys/types.h>

#include "base/memory.h"

typedef struct Locks Locks;

/* What one waiter wants, or one holder has. NULL is nothing. */
typedef struct Claim Claim;

/* `wake` is called for a waiter whose way may have become clear. It must not call back. */
Locks *locks_new(void (*wake)(void *context, void *waiter), void *context);
/* Every claim must have been given up. */
void locks_free(Locks *locks);

void locks_set_quota_size(Locks *locks, size_t holders);

/* Each adds to the claim the locks that it lacks. `names` has one on each line, and may be NULL.
 * `who` comes back through `wake` and in an Obstacle. */
void locks_want(Locks *locks, Claim **claim, const char *names, void *who);
void locks_hold(Locks *locks, Claim **claim, const char *names, void *who);

/* Those names, and that of the owner's share. */
ALLOCATES char *locks_with_quota(const char *names, uid_t owner);

/* Keeps the waiter in line with that turn, and says whether its way is clear. */
bool locks_wait(Locks *locks, Claim *claim, int64_t sequence);

void locks_release(Locks *locks, Claim **claim);

/* What is in a waiter's way. With neither `lock` nor `quota_size`, nothing is. */
typedef struct Blocker {
    const char *lock;
    void *holder; /* or NULL, and then... */
    void *ahead;  /* ...the waiter who is first in line */
    size_t quota_size;
} Blocker;

Blocker locks_blocker(const Locks *locks, const Claim *claim);
