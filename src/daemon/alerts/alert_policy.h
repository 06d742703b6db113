/* Decides what is told of each job's health, and when. It compares the health with what was last
 * told, which is stored together with the letters. So looking again, also after a restart, tells
 * nothing twice. */
#pragma once

#include "daemon/alerts/alert_retry.h"
#include "daemon/planner/planner.h"

typedef struct Herald Herald;

typedef struct HeraldParts {
    Loop *loop;
    Store *store;
    const Catalog *catalog;
    const Planner *planner;
    const Config *const *config; /* where the daemon keeps its current one */
    Outbox *outbox;
} HeraldParts;

/* It begins by looking at all jobs, once the loop runs. */
Herald *herald_new(const HeraldParts *parts);
void herald_free(Herald *herald);

/* Looks at once, so that the letters are in the transaction that holds the change: by the time of a
 * later look, or of the next daemon, the health may have changed back. */
void herald_hear_health(Herald *herald, const News *news);

/* What was told of a user's job is forgotten with it, since a user can make up names without end.
 */
void herald_hear_removal(Herald *herald, const Job *job);

/* Each has it look soon, a slice at a time. */
void herald_look_at(Herald *herald, const Job *job);
void herald_look_at_all(Herald *herald);

/* The store has lost writes: all that alerts keep there is written anew, once it works. */
void herald_doubt_store(Herald *herald);

/* The job's health as a letter with no address. It borrows from the job and from `reason`. */
Letter herald_describe(const Job *job, Buffer *reason, Instant now);
