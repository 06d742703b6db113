/* This host's copies of the values in etcd: one for each shared job, host and lock. It has copies
 * of jobs that it lacks too, since those may hold a lock, or have a run on a host that has died. */
#pragma once

#include "base/table.h"
#include "daemon/planner/planner.h"
#include "daemon/planner/shared_job.h"
#include "protocol/etcd.h"

#define JOB_KEYS ETCD_STATE "jobs/"
#define LOCK_KEYS ETCD_STATE "locks/"

/* A client's request, such as `pause`. It may be applied more than once, until a write succeeds. */
typedef struct Operation {
    /* NULL for `hosts --forget`. */
    void (*apply)(struct Operation *operation, Planner *planner, Entry *entry, Now now);
    void (*destroy)(struct Operation *operation); /* what it holds; may be NULL */
    char by[REQUESTER_SIZE];
    Instant scheduled; /* of the manual run that it has queued, if any */
    int64_t started;   /* the id of that run, if it has started; else 0 */
    /* The rest is set by claims.c. */
    bool is_shared;
    size_t waiting;      /* for how many jobs */
    bool is_released;    /* by its owner, so it is freed when it waits for none */
    const char *failure; /* a static text; or NULL */
} Operation;

typedef ARRAY(Operation *) Operations;

/* How far this host has carried out what the value says. It is stored with the value. */
typedef struct Progress {
    int64_t imported; /* the position of the latest history entry */
    int64_t launched; /* the id of the latest run that it has started */
    int64_t posted;   /* the id of the latest alert that it has queued */
    int64_t plan;     /* the digest of this host's version of the job; 0 if it lacks the job */
    Instant since;    /* when it loaded that version */
} Progress;

typedef struct Replica {
    TableNode node;
    Buffer value;     /* empty if there has never been one */
    SharedJob shared; /* decoded from it */
    int64_t revision; /* of the key; 0 if etcd lacks it */
    bool is_missing;  /* etcd lacks the value, or has a damaged or older one */
    bool is_newer;    /* etcd has it in a later release's format */
    bool is_unwritable;
    bool must_refill; /* of another host: etcd has lost it, and that host may be dead */
    Progress progress;

    Entry *entry;    /* the mirror; NULL if this host does not have the job */
    Candidate own;   /* its digests */
    Elapsed left_at; /* since when this host has lacked the job */
    Operations operations;

    /* The rest is for claims.c and shared_history.c. */
    HeapPlace timer;
    ListLink in_writing;
    ListLink in_blocked;
    ListLink in_fetches;
    bool mirror_is_stale;
    int64_t write;        /* the id of the write that is under way; or 0 */
    int64_t seen_since;   /* the latest revision that has come since it began; or 0 */
    int64_t awaited;      /* the revision that it made, until that has come */
    size_t applied;       /* how many of the operations it includes */
    size_t claimed;       /* how many runs it starts */
    int64_t fetched_for;  /* the number of history entries, if a fetch is under way; else 0 */
    Instant wanted_since; /* when a change became due; or INSTANT_NEVER */
    Instant waits_since;  /* the same for a run that waits for a lock or a slot */
    Elapsed blocked_at;   /* when this host first could not start that run */
    Claim *place_in_line;
    char name[];
} Replica;

/* Start with replicas_make. */
typedef struct Replicas {
    Table jobs;
    Table locks;
    size_t bytes;
    int64_t last_id; /* the highest in any value */
} Replicas;

Replicas replicas_make(void);
void replicas_free(Replicas *replicas);

/* Both return NULL if there is none. */
Replica *replicas_find(const Replicas *replicas, const char *name);
Replica *replicas_find_host(const Replicas *replicas, const char *host);
/* Start with NULL; NULL follows the last. */
Replica *replicas_next(const Replicas *replicas, const Replica *replica);

/* Whether a key with this name may be kept, although this host has no such job. */
bool replicas_admit(const Replicas *replicas, const char *name, size_t size);
/* `stored` is from replica_encode, or empty. */
Replica *replicas_add(Replicas *replicas, const char *name, const Buffer *stored);
void replicas_remove(Replicas *replicas, Replica *replica);
void replica_encode(Buffer *out, const Replica *replica);

void replicas_note_id(Replicas *replicas, int64_t id);

/* Each takes what etcd has; no bytes mean that the key is gone. */
void replicas_take(Replicas *replicas, Replica *replica, const Buffer *bytes, int64_t revision);
void replicas_take_lock(Replicas *replicas, const char *name, const Buffer *bytes,
                        int64_t revision);
/* Before etcd's keys are read anew. */
void replicas_forget_revisions(Replicas *replicas);

/* A lock's value names the run that took it last. It is held for as long as that run goes on, so it
 * needs no release. Returns the first of the job's locks that another job holds; or NULL. */
const char *replicas_held_lock(const Replicas *replicas, const Job *job);
void replicas_write_locks(const Replicas *replicas, const Job *job, int64_t run, EtcdWrite *write);

/* For a write that deletes the replica's value. Makes sure that etcd still knows its ids as used.
 */
void replicas_write_last_id(const Replicas *replicas, const Replica *replica, EtcdWrite *write);
