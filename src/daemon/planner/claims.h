/* Keeps this host in step with its fleet. For each shared job, it proposes the next value (see
 * shared_step.h) with a write that succeeds only if nobody else has changed it. Whatever comes back
 * from etcd, including this host's own writes, is then carried out: runs start and stop, the mirror
 * and the history follow, and alerts are queued. So a write whose answer was lost does no harm.
 *
 * Like the rest of the planner, it is given the time and answers through hooks. */
#pragma once

#include "daemon/planner/shared_step.h"

#define REASON_NOT_JOINED "this host is not connected to the fleet; see 'polycron health'"

typedef struct Claims Claims;

/* A hook must not call these functions, except for claims_touch. */
typedef struct ClaimsHooks {
    StepQueries queries; /* its context is that of the hooks too */
    void (*write)(void *context, const EtcdWrite *write);
    void (*fetch)(void *context, const char *prefix);
    /* `record` is the entry's, as this host would store it. */
    void (*import)(void *context, Record record, const SharedEntry *entry);
    /* The fleet is about to replace the mirror's state with this one. */
    void (*updating)(void *context, const Entry *entry, const JobState *next);
    /* `job` is NULL for a host, and for a job that is gone. */
    void (*post)(void *context, const char *name, const Job *job, const SharedAlert *alert);
    void (*withdraw)(void *context, const char *name); /* the alerts that it still has queued */
    /* What is saved must be committed together with the runs that start. No bytes delete it. */
    void (*save)(void *context, const char *name, const Buffer *bytes);
    void (*load)(void *context, const char *name, Buffer *bytes);
} ClaimsHooks;

/* It borrows the host's name. */
Claims *claims_new(const ClaimsHooks *hooks, Planner *planner, HostId self, Usec host_timeout);
void claims_free(Claims *claims);

/* For the planner's hook of that name. */
void claims_mirror_changed(Claims *claims, Entry *entry, bool is_leaving);
/* Makes it look at the job again, for example because a run has ended. */
void claims_touch(Claims *claims, const char *name);
void claims_touch_all(Claims *claims);
void claims_save_all(Claims *claims);

/* Takes a message of protocol/etcd.h. For ETCD_SYNC_BEGIN, `id` must be a number that no earlier
 * session of this host has had. */
void claims_take(Claims *claims, EtcdMessageType type, const EtcdMessage *message, Now now);

/* Serves up to `batch` jobs. Returns how long until it has more work: 0 for now, or USEC_INFINITY.
 * Call it after any other function that is not const. Without `can_start`, it leaves all runs to
 * the other hosts. */
Usec claims_advance(Claims *claims, Now now, bool can_start, size_t batch);

/* Applies an operation, which is allocated, to one more job or host. */
void claims_submit(Claims *claims, const char *name, Operation *operation);
/* Whether some operation has stopped waiting since the last call. */
bool claims_take_answers(Claims *claims);
/* Takes NULL. */
void operation_release(Operation *operation);

/* Tells the others that this host is stopping. It goes on reporting its runs. */
void claims_leave(Claims *claims);
/* Whether etcd has been told all that this host knows. */
bool claims_is_idle(const Claims *claims, Now now);
/* Whether the fleet counts on this host for a run or an alert. */
bool claims_has_duties(const Claims *claims);

/* Whether this host is connected, and its name is its own. */
bool claims_has_joined(const Claims *claims);
const Members *claims_members(const Claims *claims);
const Replicas *claims_replicas(const Claims *claims);
