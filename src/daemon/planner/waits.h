/* What a job waits for, for those who must explain it. */
#pragma once

#include "daemon/planner/planner.h"

/* What keeps a run that is due from starting, other than the job's own runs. */
typedef struct WaitReason {
    const char *lock;   /* or NULL */
    const Run *holder;  /* of that lock; or NULL, and then... */
    const Entry *ahead; /* ...the job that is first in line for it */
    size_t owner_limit; /* if its owner has that many runs going; else 0 */
    bool needs_slot;    /* under max-running */
} WaitReason;

WaitReason planner_wait_reason(const Planner *planner, const Entry *entry);

/* The job with that name; or NULL. */
const Entry *planner_find(const Planner *planner, const char *name);

/* Whether the leader's latest run has succeeded since the follower last started. */
bool entry_dependency_is_met(const Entry *dependent, const Entry *dependency);

enum { MOST_DEPENDENTS_LISTED = 64 };

/* Some of the jobs that name this one in `after`. Returns how many. */
size_t planner_dependents(const Planner *planner, const Entry *entry,
                          const Entry *found[MOST_DEPENDENTS_LISTED]);

/* When `after-boot` or `after-last` will next start it; or INSTANT_NEVER. */
Instant planner_after_moment(const Planner *planner, const Entry *entry);
/* Whether `after-boot` has yet to start it. */
bool entry_awaits_boot(const Entry *entry);
