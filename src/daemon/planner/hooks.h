/* How the planner tells what it has decided. */
#pragma once

#include "daemon/planner/entry.h"

/* A hook may read the planner, but not change it. What the hooks of one call are given must be
 * stored as one, and before any of the runs begins. */
typedef struct PlannerHooks {
    void (*start)(void *context, Run *run);
    void (*stop)(void *context, Run *run, const char *reason);
    void (*record)(void *context, const Record *record); /* of events that did not run */
    void (*save)(void *context, const Entry *entry);
    void (*warn)(void *context, const Entry *entry, const char *message);
    /* Once for each change. A job that is removed keeps its health, in case it comes back. */
    void (*health)(void *context, const Entry *entry, Health previous);
    void (*resumed)(void *context, const Entry *entry); /* its pause ran out */
    /* The job with that name, or NULL. It is never called while a job is added, updated or
     * removed. */
    Entry *(*find)(void *context, const char *name);
    /* Before whatever follows from that end. May be NULL. */
    void (*finished)(void *context, const Record *record, bool retry_follows);
    void *context;
} PlannerHooks;
