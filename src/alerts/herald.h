/* Decides what is told of each job's health, and when. It compares the health with what was last
 * told, which is stored together with the letters. So it does not matter how often it looks, or
 * whether a restart comes between a change and the look. */
#pragma once

#include "alerts/outbox.h"
#include "planner/planner.h"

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

/* Each has it look soon, a slice at a time. `previous` is the job's health before this news. */
void herald_look_at(Herald *herald, const Job *job, Health previous);
void herald_look_at_all(Herald *herald);

/* The store has lost writes: all that alerts keep there is written anew, once it works. */
void herald_doubt_store(Herald *herald);

/* The job's health as a letter with no address. It borrows from the job and from `reason`. */
Letter herald_describe(const Job *job, Buffer *reason, Instant now);
