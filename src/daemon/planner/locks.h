/* Named locks and their waiters. A waiter takes all its locks at once, when each is free and no
 * earlier waiter wants it. So no waiter is overtaken, and there is no deadlock. A quota is a lock
 * that several runs may hold: it limits the runs of one owner, or of all. */
#pragma once

#include "daemon/planner/entry.h"

typedef struct Locks Locks;

/* `wake` is called for a waiter that may now be able to take its locks. It must not call these
 * functions. */
Locks *locks_new(void (*wake)(Planner *planner, Entry *waiter), Planner *planner);
/* Every claim must have been released. */
void locks_free(Locks *locks);

void locks_set_quota_sizes(Locks *locks, size_t of_each_user, size_t of_all_users);

/* Each adds the named locks to the claim, unless it has them. `names` has one on each line, and may
 * be NULL. `holder` is NULL for a quota that is held without a run. */
void locks_want(Locks *locks, Claim **claim, const char *names, Entry *waiter);
void locks_hold(Locks *locks, Claim **claim, const char *names, const Run *holder);

/* Returns `names`, followed by the names of the quotas that the owner's runs count in. */
ALLOCATES char *locks_with_quota(const char *names, uid_t owner);

/* Queues the claim with that sequence number, and returns whether it can take all its locks. */
bool locks_wait(Locks *locks, Claim *claim, int64_t sequence);

void locks_release(Locks *locks, Claim **claim);

/* Fills in all but `needs_slot` and `shortage`. */
WaitReason locks_wait_reason(const Locks *locks, const Claim *claim);
