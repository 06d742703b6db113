/* Copies the history of shared jobs to and from etcd, where each has a ring of entries. The entries
 * of a write arrive just before its value. After a gap, the whole ring is fetched. */
#pragma once

#include "daemon/planner/shared_step.h"

/* The owner sets the first five; see ClaimsHooks. */
typedef struct SharedHistory {
    Planner *planner;
    const Replicas *replicas;
    void (*fetch)(void *context, const char *prefix);
    void (*import)(void *context, Record record, const SharedEntry *entry);
    void *context;
    List fetches; /* those that are under way come first */
    ARRAY(Buffer) fetched;
} SharedHistory;

/* For a key under ETCD_RUNS that the watch has brought. */
void shared_history_take(const SharedHistory *history, const EtcdMessage *message);

/* Queues a fetch if this host lacks some of the job's entries. */
void shared_history_catch_up(SharedHistory *history, Replica *replica);
void shared_history_begin_fetches(SharedHistory *history);
void shared_history_take_fetched(SharedHistory *history, const Buffer *bytes);
/* Imports what was fetched. Returns the replica that it was for; or NULL. */
Replica *shared_history_end_fetch(SharedHistory *history, const char *key);
/* It also frees all that the history holds. */
void shared_history_cancel_fetches(SharedHistory *history);

/* Adds up to `most` of the step's entries to the write. */
void shared_history_write(const Replica *replica, const Step *step, size_t most, EtcdWrite *write);
void shared_history_delete(const Replica *replica, EtcdWrite *write);
