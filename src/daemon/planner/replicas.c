#include "daemon/planner/replicas.h"

#include <string.h>

/* Whoever can write to etcd must not be able to use up this host's memory. */
enum { MOST_KEYS = 100000 };
#define MOST_BYTES (256 * MIB)

/* No job can name this lock. Its run is the highest id that a deleted value has had. */
#define LAST_ID_LOCK "last id"

typedef struct SharedLock {
    TableNode node;
    int64_t revision;
    char *job; /* or NULL */
    int64_t run;
    char name[];
} SharedLock;

static const char *replica_key(const TableNode *node) {
    return CONTAINER_OF(node, Replica, node)->name;
}

static const char *lock_key(const TableNode *node) {
    return CONTAINER_OF(node, SharedLock, node)->name;
}

static void replica_free(TableNode *node) {
    Replica *replica = CONTAINER_OF(node, Replica, node);
    shared_job_free(&replica->shared);
    buffer_free(&replica->value);
    free(replica->operations.items);
    free(replica);
}

static void lock_free(TableNode *node) {
    SharedLock *lock = CONTAINER_OF(node, SharedLock, node);
    free(lock->job);
    free(lock);
}

Replicas replicas_make(void) {
    return (Replicas){.jobs.key_of = replica_key, .locks.key_of = lock_key};
}

void replicas_free(Replicas *replicas) {
    table_clear(&replicas->jobs, replica_free);
    table_clear(&replicas->locks, lock_free);
}

static Replica *replica_of(TableNode *node) {
    return node != NULL ? CONTAINER_OF(node, Replica, node) : NULL;
}

Replica *replicas_find(const Replicas *replicas, const char *name) {
    return replica_of(table_find(&replicas->jobs, name));
}

Replica *replicas_find_host(const Replicas *replicas, const char *host) {
    AUTO_FREE char *name = text_format(HOST_PREFIX "%s", host);
    return replicas_find(replicas, name);
}

Replica *replicas_next(const Replicas *replicas, const Replica *replica) {
    return replica_of(table_next(&replicas->jobs, replica != NULL ? &replica->node : NULL));
}

bool replicas_admit(const Replicas *replicas, const char *name, size_t size) {
    Error error;
    const char *host = shared_host_name(name);
    return replicas->jobs.count < MOST_KEYS && replicas->bytes + size <= MOST_BYTES &&
           (host != NULL ? fleet_name_check(host, &error) : job_name_check(name, &error));
}

/* One forged id must not use up the ids of all jobs. */
void replicas_note_id(Replicas *replicas, int64_t id) {
    replicas->last_id = MAX(replicas->last_id, MIN(id, LARGEST_FLEET_ID / 2));
}

/* The bytes, their texts again, and the arrays. */
static size_t memory_of(const Buffer *bytes, const SharedJob *shared) {
    return 2 * bytes->length + shared->state.pending_count * sizeof(Pending) +
           shared->runs.count * sizeof(SharedRun);
}

/* It takes `shared`. */
static void set_value(Replicas *replicas, Replica *replica, const Buffer *bytes, SharedJob shared) {
    replicas->bytes += memory_of(bytes, &shared) - memory_of(&replica->value, &replica->shared);
    shared_job_free(&replica->shared);
    replica->shared = shared;
    replicas_note_id(replicas, shared.last_id);
    buffer_free(&replica->value);
    buffer_append(&replica->value, bytes->data, bytes->length);
}

static void transfer_stored(Wire *wire, Progress *progress, Buffer *value) {
    WIRE_NUMBER(wire, progress->imported, 0, LARGEST_FLEET_ID);
    WIRE_NUMBER(wire, progress->launched, 0, LARGEST_FLEET_ID);
    WIRE_NUMBER(wire, progress->posted, 0, LARGEST_FLEET_ID);
    WIRE_NUMBER(wire, progress->plan, INT64_MIN, INT64_MAX);
    WIRE_NUMBER(wire, progress->since, 0, INSTANT_MAX);
    wire_bytes(wire, "value", value, LARGEST_ETCD_VALUE);
}

void replica_encode(Buffer *out, const Replica *replica) {
    Progress progress = replica->progress;
    Buffer value = replica->value;
    transfer_stored(&(Wire){.out = out}, &progress, &value);
}

Replica *replicas_add(Replicas *replicas, const char *name, const Buffer *stored) {
    Replica *replica = memory_new(1, sizeof *replica + text_size(name));
    *replica = (Replica){.shared = shared_job_blank(),
                         .is_missing = true,
                         .wanted_since = INSTANT_NEVER,
                         .waits_since = INSTANT_NEVER};
    memcpy(replica->name, name, text_size(name));
    table_add(&replicas->jobs, &replica->node);
    Wire wire = wire_reader(stored);
    AUTO_BUFFER value = {0};
    transfer_stored(&wire, &replica->progress, &value);
    wire_release(&wire);
    SharedJob shared;
    if (shared_job_decode(&value, &shared) == DECODED) {
        set_value(replicas, replica, &value, shared);
    }
    replicas_note_id(replicas, replica->progress.launched);
    return replica;
}

void replicas_remove(Replicas *replicas, Replica *replica) {
    replicas->bytes -= memory_of(&replica->value, &replica->shared);
    table_remove(&replicas->jobs, &replica->node);
    replica_free(&replica->node);
}

void replicas_take(Replicas *replicas, Replica *replica, const Buffer *bytes, int64_t revision) {
    SharedJob shared;
    const Decoded decoded = shared_job_decode(bytes, &shared);
    const bool is_same_job = shared.created == replica->shared.created;
    /* After etcd was restored from a backup, its value would repeat the events since then. If some
     * host has gone on from that value, going back to this copy would repeat that host's events. */
    const bool is_older = is_same_job && shared.version < replica->shared.version &&
                          shared.time <= replica->shared.time;
    const bool is_too_much =
        replicas->bytes - memory_of(&replica->value, &replica->shared) + memory_of(bytes, &shared) >
        MOST_BYTES;
    replica->revision = bytes->length > 0 ? revision : 0;
    replica->is_newer = decoded == DECODED_NEWER;
    replica->is_missing = decoded != DECODED || (replica->entry != NULL ? is_older : is_too_much);
    if (replica->is_missing) {
        shared_job_free(&shared);
        return;
    }
    replica->must_refill = false;
    Progress *progress = &replica->progress;
    progress->imported = is_same_job ? MIN(progress->imported, shared.entries) : 0;
    progress->posted = is_same_job ? progress->posted : 0;
    set_value(replicas, replica, bytes, shared);
}

static SharedLock *find_lock(const Replicas *replicas, const char *name) {
    TableNode *node = table_find(&replicas->locks, name);
    return node != NULL ? CONTAINER_OF(node, SharedLock, node) : NULL;
}

/* Every format begins with these fields, so that no release overlooks a newer host's lock. */
static void transfer_lock(Wire *wire, const char **job, int64_t *run) {
    fleet_format_transfer(wire);
    *job = wire_text(wire, "job", *job, JOB_NAME_LIMIT);
    *run = wire_number(wire, "run", *run, 0, LARGEST_FLEET_ID);
}

void replicas_take_lock(Replicas *replicas, const char *name, const Buffer *bytes,
                        int64_t revision) {
    SharedLock *lock = find_lock(replicas, name);
    if (lock == NULL && replicas->locks.count >= MOST_KEYS) {
        return;
    }
    if (lock == NULL) {
        lock = memory_new(1, sizeof *lock + text_size(name));
        memcpy(lock->name, name, text_size(name));
        table_add(&replicas->locks, &lock->node);
    }
    Wire wire = wire_reader(bytes);
    const char *job = NULL;
    transfer_lock(&wire, &job, &lock->run);
    free(lock->job);
    lock->job = wire.bad_field == NULL ? text_copy(job) : NULL;
    lock->revision = bytes->length > 0 ? revision : 0;
    replicas_note_id(replicas, lock->run);
    wire_release(&wire);
}

static bool is_held(const Replicas *replicas, const SharedLock *lock) {
    const Replica *holder = replicas_find(replicas, lock->job);
    const SharedRun *run = holder != NULL ? shared_job_find_run(&holder->shared, lock->run) : NULL;
    return holder != NULL && (holder->is_newer || (run != NULL && run->state == SHARED_RUNNING));
}

/* A lock that is held stays so, in case etcd has lost its key. */
void replicas_forget_revisions(Replicas *replicas) {
    ARRAY(SharedLock *) all = {0};
    for (TableNode *node = NULL; (node = table_next(&replicas->locks, node)) != NULL;) {
        ARRAY_PUSH(&all, CONTAINER_OF(node, SharedLock, node));
    }
    for (size_t i = 0; i < all.count; i++) {
        SharedLock *lock = all.items[i];
        lock->revision = 0;
        if (lock->job == NULL || !is_held(replicas, lock)) {
            table_remove(&replicas->locks, &lock->node);
            lock_free(&lock->node);
        }
    }
    free(all.items);
    for (Replica *replica = NULL; (replica = replicas_next(replicas, replica)) != NULL;) {
        replicas_take(replicas, replica, &(Buffer){0}, 0);
    }
}

const char *replicas_held_lock(const Replicas *replicas, const Job *job) {
    for (Names each = {.rest = job->settings->locks}; names_next(&each);) {
        const SharedLock *lock = find_lock(replicas, each.name);
        if (lock != NULL && lock->job != NULL && !text_equal(lock->job, job->name) &&
            is_held(replicas, lock)) {
            return lock->name;
        }
    }
    return NULL;
}

static void write_lock(const Replicas *replicas, const char *name, const char *job, int64_t run,
                       EtcdWrite *write) {
    const SharedLock *lock = find_lock(replicas, name);
    etcd_write_add(write, ETCD_EXPECT, LOCK_KEYS, name)->revision =
        lock != NULL ? lock->revision : 0;
    transfer_lock(&(Wire){.out = &etcd_write_add(write, ETCD_PUT, LOCK_KEYS, name)->value}, &job,
                  &run);
    write->is_alone = true;
}

void replicas_write_locks(const Replicas *replicas, const Job *job, int64_t run, EtcdWrite *write) {
    for (Names each = {.rest = job->settings->locks}; names_next(&each);) {
        /* etcd refuses a transaction that puts a key twice, and a job may repeat a name. */
        bool is_repeated = false;
        for (Names later = {.rest = each.rest}; names_next(&later);) {
            is_repeated |= text_equal(later.name, each.name);
        }
        if (!is_repeated) {
            write_lock(replicas, each.name, job->name, run, write);
        }
    }
}

void replicas_write_last_id(const Replicas *replicas, const Replica *replica, EtcdWrite *write) {
    const SharedLock *lock = find_lock(replicas, LAST_ID_LOCK);
    if (replica->shared.last_start > (lock != NULL ? lock->run : 0)) {
        write_lock(replicas, LAST_ID_LOCK, "", replicas->last_id, write);
    }
}
