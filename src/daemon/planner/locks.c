#include "daemon/planner/locks.h"

#include <string.h>

#include "base/heap.h"
#include "base/list.h"
#include "base/table.h"
#include "base/text.h"
#include "jobs/keys/settings.h"

/* Exists only while some claim refers to it. */
typedef struct Lock {
    TableNode node;
    Heap waiters; /* by sequence number */
    List holders;
    size_t holder_count;
    size_t claim_count;
    char name[];
} Lock;

/* A claim on one lock. The claims of one waiter or holder form a chain, with the quotas last. */
struct Claim {
    Claim *next;
    Lock *lock;
    Entry *waiter;
    const Run *holder;
    int64_t sequence;
    HeapPlace place;
    ListLink in_holders;
};

struct Locks {
    Table by_name;
    size_t of_each_user;
    size_t of_all_users;
    void (*wake)(Planner *planner, Entry *waiter);
    Planner *planner;
};

static const char *name_of(const TableNode *node) {
    return CONTAINER_OF(node, const Lock, node)->name;
}

Locks *locks_new(void (*wake)(Planner *planner, Entry *waiter), Planner *planner) {
    Locks *locks = NEW(Locks);
    *locks = (Locks){{.key_of = name_of}, SIZE_MAX, SIZE_MAX, wake, planner};
    return locks;
}

void locks_free(Locks *locks) {
    table_clear(&locks->by_name, NULL);
    free(locks);
}

void locks_set_quota_sizes(Locks *locks, size_t of_each_user, size_t of_all_users) {
    locks->of_each_user = MAX(of_each_user, 1);
    locks->of_all_users = MAX(of_all_users, 1);
}

/* A quota's name begins with this, which a lock's name cannot. */
#define QUOTA_PREFIX " "
#define QUOTA_OF_ALL QUOTA_PREFIX "users"

char *locks_with_quota(const char *names, uid_t owner) {
    return text_format("%s" QUOTA_PREFIX "%lu\n" QUOTA_OF_ALL "\n", names != NULL ? names : "",
                       (unsigned long)owner);
}

static bool is_quota(const Lock *lock) {
    return lock->name[0] == QUOTA_PREFIX[0];
}

static bool has_room(const Locks *locks, const Lock *lock) {
    return lock->holder_count < (!is_quota(lock)                        ? 1
                                 : text_equal(lock->name, QUOTA_OF_ALL) ? locks->of_all_users
                                                                        : locks->of_each_user);
}

static Claim *first_waiter(const Lock *lock) {
    return lock->waiters.count > 0 ? CONTAINER_OF(heap_top(&lock->waiters).place, Claim, place)
                                   : NULL;
}

static void wake_first(const Locks *locks, const Lock *lock) {
    const Claim *first = first_waiter(lock);
    if (first != NULL && has_room(locks, lock)) {
        locks->wake(locks->planner, first->waiter);
    }
}

static Lock *lock_named(Locks *locks, const char *name) {
    TableNode *node = table_find(&locks->by_name, name);
    if (node != NULL) {
        return CONTAINER_OF(node, Lock, node);
    }
    Lock *lock = memory_new(1, sizeof *lock + strlen(name) + 1);
    memcpy(lock->name, name, strlen(name) + 1);
    table_add(&locks->by_name, &lock->node);
    return lock;
}

/* Returns NULL if the chain already has a claim on the lock. */
static Claim *add_claim(Claim **claims, Lock *lock, Entry *waiter, const Run *holder) {
    for (; *claims != NULL; claims = &(*claims)->next) {
        if ((*claims)->lock == lock) {
            return NULL;
        }
    }
    Claim *claim = *claims = NEW(Claim);
    *claim = (Claim){.lock = lock, .waiter = waiter, .holder = holder};
    lock->claim_count++;
    return claim;
}

void locks_want(Locks *locks, Claim **claim, const char *names, Entry *waiter) {
    for (Names each = {.rest = names}; names_next(&each);) {
        add_claim(claim, lock_named(locks, each.name), waiter, NULL);
    }
}

void locks_hold(Locks *locks, Claim **claim, const char *names, const Run *holder) {
    for (Names each = {.rest = names}; names_next(&each);) {
        Claim *added = add_claim(claim, lock_named(locks, each.name), NULL, holder);
        if (added != NULL) {
            list_append(&added->lock->holders, &added->in_holders);
            added->lock->holder_count++;
        }
    }
}

/* The sequence number HEAP_ABSENT removes the claim from the waiters. */
static void set_waiting(const Locks *locks, Claim *claim, int64_t sequence) {
    const Claim *first = first_waiter(claim->lock);
    heap_set(&claim->lock->waiters, &claim->place, sequence);
    if (first == claim && first_waiter(claim->lock) != claim) {
        wake_first(locks, claim->lock);
    }
}

/* Equal sequence numbers do not block each other, so two locks cannot disagree about who is
 * first. */
static bool can_take(const Locks *locks, const Claim *claim) {
    return has_room(locks, claim->lock) && heap_top(&claim->lock->waiters).key >= claim->sequence;
}

bool locks_wait(Locks *locks, Claim *claim, int64_t sequence) {
    bool clear = true;
    for (; claim != NULL; claim = claim->next) {
        claim->sequence = sequence;
        const bool open = can_take(locks, claim);
        /* A job that waits for a lock must not hold up its owner's other jobs. */
        const bool waits = !is_quota(claim->lock) || (clear && !open);
        set_waiting(locks, claim, waits ? sequence : HEAP_ABSENT);
        clear = clear && can_take(locks, claim);
    }
    return clear;
}

void locks_release(Locks *locks, Claim **claim) {
    for (Claim *each; (each = *claim) != NULL; free(each)) {
        *claim = each->next;
        Lock *lock = each->lock;
        heap_set(&lock->waiters, &each->place, HEAP_ABSENT);
        lock->holder_count -= list_is_linked(&each->in_holders);
        list_remove(&each->in_holders);
        wake_first(locks, lock);
        if (--lock->claim_count == 0) {
            table_remove(&locks->by_name, &lock->node);
            free(lock->waiters.items);
            free(lock);
        }
    }
}

WaitReason locks_wait_reason(const Locks *locks, const Claim *claim) {
    WaitReason found = {0};
    for (; claim != NULL; claim = claim->next) {
        const Lock *lock = claim->lock;
        if (can_take(locks, claim)) {
            continue;
        }
        if (is_quota(lock)) {
            return found.lock != NULL ? found
                   : text_equal(lock->name, QUOTA_OF_ALL)
                       ? (WaitReason){.users_limit = locks->of_all_users}
                       : (WaitReason){.owner_limit = locks->of_each_user};
        }
        if (lock->holder_count > 0) {
            return (WaitReason){.lock = lock->name,
                                .holder = LIST_FIRST(Claim, &lock->holders, in_holders)->holder};
        }
        found = (WaitReason){.lock = lock->name, .ahead = first_waiter(lock)->waiter};
    }
    return found;
}
