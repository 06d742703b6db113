/* Locks, and the lines of those who wait for them. A waiter takes all its locks at once, when each
 * is free and nobody with an earlier turn waits for it. So none is overtaken, and there is no
 * deadlock. A share is a lock that several may hold: it caps the runs of one owner. */
#pragma once

#include "daemon/planner/entry.h"

typedef struct Locks Locks;

/* `wake` is called for a waiter whose way may have become clear. It must not call back. */
Locks *locks_new(void (*wake)(Planner *planner, Entry *waiter), Planner *planner);
/* Every claim must have been given up. */
void locks_free(Locks *locks);

void locks_set_quota_size(Locks *locks, size_t holders);

/* Each adds to the claim the locks that it lacks. `names` has one on each line, and may be NULL.
 * `who` comes back through `wake` and in an Obstacle. */
void locks_want(Locks *locks, Claim **claim, const char *names, Entry *waiter);
void locks_hold(Locks *locks, Claim **claim, const char *names, const Run *holder);

/* Those names, and that of the owner's share. */
ALLOCATES char *locks_with_quota(const char *names, uid_t owner);

/* Keeps the waiter in line with that turn, and says whether its way is clear. */
bool locks_wait(Locks *locks, Claim *claim, int64_t sequence);

void locks_release(Locks *locks, Claim **claim);

/* Fills in all but `needs_slot`. */
WaitReason locks_wait_reason(const Locks *locks, const Claim *claim);
