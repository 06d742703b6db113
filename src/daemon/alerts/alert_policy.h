/* Decides what is told of each job's health, and when. It compares the health with what was last
 * told, which is stored together with the letters. So looking again, also after a restart, tells
 * nothing twice. */
#pragma once

#include "daemon/alerts/alert_retry.h"
#include "daemon/planner/planner.h"

typedef struct AlertPolicy AlertPolicy;

typedef struct AlertPolicyParts {
    Loop *loop;
    Store *store;
    const Catalog *catalog;
    const Planner *planner;
    const Config *const *config; /* where the daemon keeps its current one */
    AlertRetry *alert_retry;
} AlertPolicyParts;

/* It begins by looking at all jobs, once the loop runs. */
AlertPolicy *alert_policy_new(const AlertPolicyParts *parts);
void alert_policy_free(AlertPolicy *policy);

/* Looks at once, so that the letters are in the transaction that holds the change: by the time of a
 * later look, or of the next daemon, the health may have changed back. */
void alert_policy_on_health(AlertPolicy *policy, const Notification *notification);

/* What was told of a user's job is forgotten with it, since a user can make up names without end.
 */
void alert_policy_on_removal(AlertPolicy *policy, const Job *job);

/* Each has it look soon, a slice at a time. */
void alert_policy_recheck(AlertPolicy *policy, const Job *job);
void alert_policy_recheck_all(AlertPolicy *policy);

/* The store has lost writes: all that alerts keep there is written anew, once it works. */
void alert_policy_save_all_later(AlertPolicy *policy);

/* The job's health as a letter with no address. It borrows from the job and from `reason`. */
Alert alert_policy_describe(const Job *job, Buffer *reason, Instant now);
