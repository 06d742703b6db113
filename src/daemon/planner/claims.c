#include "daemon/planner/claims.h"

#include <string.h>

#include "daemon/planner/mirror.h"
#include "daemon/planner/shared_history.h"

/* An editor may take a job's file away briefly. */
#define LEAVE_DELAY (3 * USEC_PER_SEC)
/* After an outage or a reboot, the other hosts need time to come back too. */
#define LONGEST_SETTLING (10 * USEC_PER_SEC)
#define RETRY_AFTER (100 * USEC_PER_MSEC)
#define SHORTEST_POLL (2 * USEC_PER_MSEC)
#define LONGEST_POLL (250 * USEC_PER_MSEC)

#define REASON_UNKNOWN \
    "the connection to etcd was lost, so the request may or may not have taken effect"

struct Claims {
    ClaimsHooks hooks;
    void *context;
    Planner *planner;
    Usec host_timeout;
    Members members;
    Replicas replicas;
    SharedHistory history;
    Now now;
    bool can_start;
    bool has_answers;

    bool is_synced;
    Elapsed lease_ends;
    Instant etcd_boot; /* when this machine booted, by etcd's clock; or 0 */
    Elapsed settles;
    bool is_settled;

    int64_t last_write;
    int64_t member_write;   /* the id of the write of this host's key, while it is under way */
    int64_t member_awaited; /* the revision that it made, until that has been seen */
    Elapsed member_retry;
    int64_t revision;     /* the latest that has been seen */
    int64_t joined_up_to; /* the latest that was seen while this host had joined */

    Heap timers;
    List writing;
    size_t claimed;    /* slots for the runs that those writes start */
    Locks *lock_queue; /* gives the jobs that wait for a lock their turns */
    List blocked;      /* they wait for a lock, a slot or a delivery */
    Elapsed polled;
    bool has_news; /* since then */
    bool members_changed;
};

static HostId self(const Claims *claims) {
    return members_self(&claims->members);
}

bool claims_has_joined(const Claims *claims) {
    return claims->is_synced && members_has_joined(&claims->members);
}

static void touch(Claims *claims, Replica *replica) {
    heap_set(&claims->timers, &replica->timer, MIN(claims->now.wall, replica->wanted_since));
}

void claims_touch(Claims *claims, const char *name) {
    Replica *replica = replicas_find(&claims->replicas, name);
    claims->has_news = true;
    if (replica != NULL) {
        touch(claims, replica);
    }
}

void claims_touch_all(Claims *claims) {
    for (Replica *each = NULL; (each = replicas_next(&claims->replicas, each)) != NULL;) {
        touch(claims, each);
    }
}

static void save_always(const Claims *claims, const Replica *replica) {
    AUTO_BUFFER bytes = {0};
    replica_encode(&bytes, replica);
    claims->hooks.save(claims->context, replica->name, &bytes);
}

static void save(const Claims *claims, const Replica *replica) {
    if (replica->entry != NULL || replica->progress.launched > 0 || replica->progress.posted > 0) {
        save_always(claims, replica);
    }
}

void claims_save_all(Claims *claims) {
    for (const Replica *each = NULL; (each = replicas_next(&claims->replicas, each)) != NULL;) {
        save(claims, each);
    }
}

static Replica *replica_for(Claims *claims, const char *name) {
    Replica *replica = replicas_find(&claims->replicas, name);
    if (replica == NULL) {
        AUTO_BUFFER stored = {0};
        claims->hooks.load(claims->context, name, &stored);
        replica = replicas_add(&claims->replicas, name, &stored);
        replica->left_at = claims->now.elapsed;
    }
    return replica;
}

void claims_mirror_changed(Claims *claims, Entry *entry, bool is_leaving) {
    Replica *replica = replica_for(claims, entry->job->name);
    const Candidate own = {self(claims).name, job_plan_digest(entry->job),
                           job_definition_digest(entry->job)};
    if (replica->entry == NULL || own.plan != replica->own.plan) {
        replica->mirror_is_stale = true;
        mirror_set_plan(entry, INSTANT_NEVER, NULL);
    }
    replica->own = own;
    if (is_leaving || own.plan != replica->progress.plan) {
        replica->progress.plan = is_leaving ? 0 : own.plan;
        replica->progress.since = MAX(claims->planner->now.wall, 0);
        save_always(claims, replica);
    }
    replica->entry = is_leaving ? NULL : entry;
    replica->left_at = claims->planner->now.elapsed;
    locks_release(claims->lock_queue, &replica->place_in_line); /* its locks may have changed */
    touch(claims, replica);
}

/* Operations. */

void operation_release(Operation *operation) {
    if (operation == NULL) {
        return;
    }
    operation->is_released = true;
    if (operation->waiting == 0) {
        if (operation->destroy != NULL) {
            operation->destroy(operation);
        }
        free(operation);
    }
}

/* Ends the first `count`. `failure` is NULL if they succeeded. */
static void end_operations(Claims *claims, Replica *replica, size_t count, const char *failure) {
    Operations *operations = &replica->operations;
    for (; count > 0; count--) {
        Operation *operation = operations->items[0];
        ARRAY_REMOVE(operations, 0);
        operation->failure = failure != NULL ? failure : operation->failure;
        claims->has_answers = true;
        if (--operation->waiting == 0 && operation->is_released) {
            operation_release(operation);
        }
    }
    replica->applied = 0;
}

void claims_submit(Claims *claims, const char *name, Operation *operation) {
    Replica *replica = replica_for(claims, name);
    operation->is_shared = true;
    operation->waiting++;
    ARRAY_PUSH(&replica->operations, operation);
    touch(claims, replica);
}

bool claims_take_answers(Claims *claims) {
    const bool has_answers = claims->has_answers;
    claims->has_answers = false;
    return has_answers;
}

/* What comes from etcd. */

static void update_mirror(const Claims *claims, Replica *replica) {
    if (replica->entry != NULL && !replica->is_missing) {
        claims->hooks.updating(claims->context, replica->entry, &replica->shared.state);
        mirror_update(claims->planner, replica->entry, &replica->shared, self(claims), claims->now);
        replica->mirror_is_stale = false;
    }
}

static void end_write_if_seen(Claims *claims, Replica *replica) {
    if (replica->awaited != 0 && replica->seen_since >= replica->awaited) {
        replica->awaited = 0;
        end_operations(claims, replica, replica->applied, NULL);
    }
}

static void take_job(Claims *claims, const char *name, const EtcdMessage *message) {
    if (replicas_find(&claims->replicas, name) == NULL &&
        !replicas_admit(&claims->replicas, name, message->bytes.length)) {
        return;
    }
    Replica *replica = replica_for(claims, name);
    replicas_take(&claims->replicas, replica, &message->bytes, message->revision);
    replica->seen_since = message->revision;
    replica->wanted_since = INSTANT_NEVER;
    claims->members_changed |= replica->is_missing && shared_host_name(name) != NULL;
    update_mirror(claims, replica);
    save(claims, replica);
    end_write_if_seen(claims, replica);
    touch(claims, replica);
}

/* The leases are gone too, so a host that seems dead may still be running jobs. */
static void note_data_loss(Claims *claims) {
    claims->settles.since_boot = claims->now.elapsed.since_boot + claims->host_timeout;
    for (Replica *each = NULL; (each = replicas_next(&claims->replicas, each)) != NULL;) {
        each->must_refill =
            each->revision == 0 && each->value.length > 0 && shared_host_name(each->name) != NULL;
    }
}

static void take_value(Claims *claims, const EtcdMessage *message) {
    const char *key = message->key;
    const bool had_joined = members_has_joined(&claims->members);
    claims->has_news = true;
    claims->revision = MAX(claims->revision, message->revision);
    if (text_starts_with(key, ETCD_RUNS)) {
        shared_history_take(&claims->history, message);
    } else if (text_starts_with(key, JOB_KEYS)) {
        take_job(claims, key + strlen(JOB_KEYS), message);
    } else if (text_starts_with(key, LOCK_KEYS)) {
        replicas_take_lock(&claims->replicas, key + strlen(LOCK_KEYS), &message->bytes,
                           message->revision);
    } else {
        claims->members_changed |=
            members_take(&claims->members, key, &message->bytes, message->revision);
    }
    if (members_has_joined(&claims->members)) {
        if (!had_joined && message->revision <= claims->joined_up_to) {
            note_data_loss(claims);
        }
        claims->joined_up_to = message->revision;
    }
}

static void take_result(Claims *claims, int64_t id, int64_t revision) {
    if (id == claims->member_write) {
        claims->member_write = 0;
        claims->member_awaited = revision;
        claims->member_retry.since_boot =
            revision == 0 ? claims->now.elapsed.since_boot + RETRY_AFTER : 0;
    }
    LIST_FOR_EACH (Replica, replica, &claims->writing, in_writing) {
        if (replica->write == id) {
            /* After a conflict, the winner's value is on its way, or has come already. */
            const bool has_come = replica->seen_since != 0;
            list_remove(&replica->in_writing);
            replica->write = 0;
            replica->awaited = revision;
            replica->applied = revision != 0 ? replica->applied : 0;
            end_write_if_seen(claims, replica);
            heap_set(&claims->timers, &replica->timer,
                     claims->now.wall + (has_come ? 0 : RETRY_AFTER));
            return;
        }
    }
}

static void end_fetch(Claims *claims, const char *key) {
    Replica *replica = shared_history_end_fetch(&claims->history, key);
    if (replica != NULL && replica->entry != NULL) {
        save(claims, replica);
    }
    if (replica != NULL) {
        touch(claims, replica);
    }
}

static void disconnect(Claims *claims) {
    claims->is_synced = claims->is_settled = false;
    claims->member_write = claims->member_awaited = claims->revision = 0;
    claims->lease_ends.since_boot = 0;
    shared_history_cancel_fetches(&claims->history);
    for (Replica *each = NULL; (each = replicas_next(&claims->replicas, each)) != NULL;) {
        end_operations(claims, each, each->applied, REASON_UNKNOWN);
        end_operations(claims, each, each->operations.count, REASON_NOT_JOINED);
        list_remove(&each->in_writing);
        each->write = each->awaited = 0;
    }
    members_free(&claims->members);
    claims->members_changed = true;
}

static void set_time(Claims *claims, Now now) {
    const bool stepped_back = now.wall < claims->now.wall;
    claims->now = now;
    if (stepped_back) {
        claims_touch_all(claims);
    }
    if (claims->etcd_boot != 0) {
        claims->members.own.offset = now.wall - now.elapsed.since_boot - claims->etcd_boot;
    }
}

void claims_take(Claims *claims, EtcdMessageType type, const EtcdMessage *message, Now now) {
    set_time(claims, now);
    if (type == ETCD_VALUE) {
        take_value(claims, message);
    } else if (type == ETCD_RESULT) {
        take_result(claims, message->id, message->revision);
    } else if (type == ETCD_LEASE) {
        claims->lease_ends.since_boot = message->span;
        claims->etcd_boot = message->date != 0 ? message->date : claims->etcd_boot;
    } else if (type == ETCD_SYNC_BEGIN) {
        members_begin_session(&claims->members, message->id);
        replicas_forget_revisions(&claims->replicas);
    } else if (type == ETCD_SYNC_END) {
        claims->is_synced = claims->members_changed = true;
        const Usec settles = now.elapsed.since_boot + MIN(claims->host_timeout, LONGEST_SETTLING);
        claims->settles.since_boot = MAX(claims->settles.since_boot, settles);
    } else if (type == ETCD_FETCHED_VALUE && text_starts_with(message->key, ETCD_RUNS)) {
        shared_history_take_fetched(&claims->history, &message->bytes);
    } else if (type == ETCD_FETCHED && text_starts_with(message->key, ETCD_RUNS)) {
        end_fetch(claims, message->key);
    } else if (type == ETCD_DOWN) {
        disconnect(claims);
    }
}

/* Carrying out a value. */

static size_t free_slots(const Claims *claims) {
    const size_t taken = claims->planner->runs.count + claims->claimed;
    const bool may_start =
        claims->can_start && !claims->members.own.is_leaving &&
        claims->now.elapsed.since_boot < claims->lease_ends.since_boot - claims->host_timeout / 2;
    return may_start ? claims->planner->max_running - MIN(taken, claims->planner->max_running) : 0;
}

/* A run that it does not start is given back by the next step. */
static void start_and_stop(const Claims *claims, Replica *replica) {
    Entry *entry = replica->entry;
    bool may_start = entry != NULL && job_is_usable(entry->job) && !replica->is_missing;
    for (size_t i = 0; i < replica->shared.runs.count; i++) {
        const SharedRun *run = &replica->shared.runs.items[i];
        if (run->state != SHARED_RUNNING || !host_id_equal(shared_run_host(run), self(claims))) {
            continue;
        }
        if (run->record.id <= replica->progress.launched) {
            mirror_stop_run(claims->planner, replica->name, run->record.id, run->stop_reason);
            continue;
        }
        may_start = may_start && run->stop_reason == NULL &&
                    run->record.started > claims->now.wall - GRACE && free_slots(claims) > 0 &&
                    mirror_locks_are_free(claims->planner, entry);
        if (may_start) {
            Record record = run->record;
            record.fleet_id = replica->progress.launched = record.id;
            save(claims, replica);
            planner_start_claimed(claims->planner, entry, record, run->due, claims->now);
        }
    }
}

static bool is_sender(const Claims *claims, const Replica *replica) {
    return replica->shared.alerts.count > 0 && host_id_equal(replica->shared.sender, self(claims));
}

static void post_alerts(const Claims *claims, Replica *replica) {
    Progress *progress = &replica->progress;
    if (!is_sender(claims, replica) && progress->posted != 0) {
        claims->hooks.withdraw(claims->context, replica->name);
        progress->posted = 0;
        save_always(claims, replica);
    }
    for (size_t i = 0; is_sender(claims, replica) && i < replica->shared.alerts.count; i++) {
        const SharedAlert *alert = &replica->shared.alerts.items[i];
        if (alert->id > progress->posted) {
            claims->hooks.post(claims->context, replica->name,
                               replica->entry != NULL ? replica->entry->job : NULL, alert);
            progress->posted = alert->id;
            save(claims, replica);
        }
    }
}

static void carry_out(Claims *claims, Replica *replica) {
    if (replica->mirror_is_stale) {
        update_mirror(claims, replica);
    }
    start_and_stop(claims, replica);
    shared_history_catch_up(&claims->history, replica);
    post_alerts(claims, replica);
}

/* Proposing the next value. */

/* The lock that keeps the job from starting; or NULL. It puts the job in line. */
static const char *busy_lock(const Claims *claims, Replica *replica, bool *is_local) {
    const Job *job = replica->entry != NULL ? replica->entry->job : NULL;
    if (job == NULL || !job_is_usable(job) || job->settings->locks == NULL) {
        return NULL;
    }
    locks_want(claims->lock_queue, &replica->place_in_line, job->settings->locks, replica->entry);
    locks_wait(claims->lock_queue, replica->place_in_line, MIN(replica->waits_since, INSTANT_MAX));
    const char *lock = replicas_held_lock(&claims->replicas, job);
    lock = lock != NULL ? lock : locks_wait_reason(claims->lock_queue, replica->place_in_line).lock;
    /* A run of its own is left to the step, which knows whether that has ended. */
    *is_local = lock == NULL && replica->entry->running == 0 &&
                !mirror_locks_are_free(claims->planner, replica->entry);
    return *is_local ? job->settings->locks : lock;
}

/* A run counts as lost only if its host has not come back meanwhile. */
static void expect_silence(const Claims *claims, const Replica *replica, const Step *step,
                           EtcdWrite *write) {
    for (size_t i = 0; i < replica->shared.runs.count; i++) {
        const SharedRun *before = &replica->shared.runs.items[i];
        const SharedRun *after = shared_job_find_run(&step->shared, before->record.id);
        if (before->state == SHARED_RUNNING && (after == NULL || after->state != SHARED_RUNNING) &&
            !host_id_equal(shared_run_host(before), self(claims))) {
            members_add_condition(&claims->members, before->record.host, write);
        }
    }
}

static bool is_storable(const Buffer *value) {
    SharedJob decoded;
    const bool is_valid = shared_job_decode(value, &decoded) == DECODED;
    shared_job_free(&decoded);
    return is_valid && value->length <= LARGEST_ETCD_VALUE;
}

/* Whether the write gives the job's locks to its latest run. A lost value has lost its locks. */
static bool holds_locks(const Replica *replica, const Step *step) {
    const SharedRun *latest = shared_job_find_run(&step->shared, step->shared.last_start);
    return step->starts > 0 || (replica->is_missing && replica->entry != NULL && latest != NULL &&
                                latest->state == SHARED_RUNNING);
}

static bool write_value(const Claims *claims, const Replica *replica, const Step *step,
                        EtcdWrite *write) {
    if (step->is_deleted) {
        shared_history_delete(replica, write);
        etcd_write_add(write, ETCD_DELETE, JOB_KEYS, replica->name);
        replicas_write_last_id(&claims->replicas, replica, write);
        return true;
    }
    const Job *takes_locks = holds_locks(replica, step) ? replica->entry->job : NULL;
    const size_t others = 1 + (takes_locks != NULL ? names_count(takes_locks->settings->locks) : 0);
    shared_history_write(
        replica, step,
        MIN((size_t)SHARED_HISTORY, MOST_ETCD_ITEMS - MIN(others, (size_t)MOST_ETCD_ITEMS)), write);
    Buffer *value = &etcd_write_add(write, ETCD_PUT, JOB_KEYS, replica->name)->value;
    shared_job_encode(value, &step->shared);
    if (!is_storable(value) || others > MOST_ETCD_ITEMS / 2) {
        return false;
    }
    if (takes_locks != NULL) {
        replicas_write_locks(&claims->replicas, takes_locks, step->shared.last_start, write);
    }
    return true;
}

static void propose(Claims *claims, Replica *replica, const Step *step) {
    CLEANUP(etcd_write_free) EtcdWrite write = {.id = ++claims->last_write};
    members_add_condition(&claims->members, self(claims).name, &write);
    etcd_write_add(&write, ETCD_EXPECT, JOB_KEYS, replica->name)->revision = replica->revision;
    expect_silence(claims, replica, step, &write);
    replica->is_unwritable = !write_value(claims, replica, step, &write);
    if (replica->is_unwritable) {
        end_operations(claims, replica, replica->operations.count,
                       "the job's state in etcd is too large or damaged");
        heap_set(&claims->timers, &replica->timer, claims->now.wall + USEC_PER_SEC);
        return;
    }
    replica->write = write.id;
    replica->seen_since = 0;
    replica->applied = replica->operations.count;
    claims->claimed += replica->claimed = step->starts;
    replicas_note_id(&claims->replicas, step->shared.last_id);
    list_append(&claims->writing, &replica->in_writing);
    claims->hooks.write(claims->context, &write);
}

/* The first host in line proposes a change when it is due, and the others if it has not. */
static void propose_or_wait(Claims *claims, Replica *replica, const Step *step) {
    const Instant now = claims->now.wall;
    const bool is_urgent = step->has_changed && step->is_urgent;
    const Usec delay =
        is_urgent ? 0 : shared_step_delay(&replica->shared, replica->name, &claims->members);
    replica->wanted_since = step->has_changed ? MIN(replica->wanted_since, now) : step->again;
    Instant due =
        replica->wanted_since == INSTANT_NEVER ? INSTANT_NEVER : replica->wanted_since + delay;
    const Usec until_left =
        replica->left_at.since_boot + LEAVE_DELAY - claims->now.elapsed.since_boot;
    if (step->has_changed && due <= now) {
        propose(claims, replica, step);
    } else {
        due = replica->entry == NULL && until_left > 0 ? MIN(due, now + until_left) : due;
        heap_set(&claims->timers, &replica->timer, due);
    }
}

static size_t slots_for(const Claims *claims, const Replica *replica) {
    return replica->entry != NULL && mirror_has_unshared_run(replica->entry) ? 0
                                                                             : free_slots(claims);
}

static void take_step(Claims *claims, Replica *replica) {
    StepInput input = {.replica = replica,
                       .replicas = &claims->replicas,
                       .planner = claims->planner,
                       .members = &claims->members,
                       .queries = &claims->hooks.queries,
                       .is_settled = claims->is_settled,
                       .has_left =
                           replica->entry == NULL && claims->now.elapsed.since_boot >=
                                                         replica->left_at.since_boot + LEAVE_DELAY,
                       .free_slots = slots_for(claims, replica),
                       .now = claims->now};
    AUTO_FREE char *lock = text_copy(busy_lock(claims, replica, &input.lock_is_local));
    input.busy_lock = lock;
    CLEANUP(step_free) Step step = {0};
    shared_step(&input, &step);
    if (step.waits_since != replica->waits_since) {
        replica->blocked_at = claims->now.elapsed;
    }
    /* It keeps its place until the run has started. */
    replica->waits_since = step.starts > 0 ? replica->waits_since : step.waits_since;
    if (replica->waits_since == INSTANT_NEVER) {
        locks_release(claims->lock_queue, &replica->place_in_line);
    } else {
        locks_wait(claims->lock_queue, replica->place_in_line, replica->waits_since);
    }
    if (step.waits_since != INSTANT_NEVER || is_sender(claims, replica)) {
        list_append(&claims->blocked, &replica->in_blocked);
    }
    propose_or_wait(claims, replica, &step);
    if (replica->entry != NULL && step.next_start != INSTANT_NONE) {
        mirror_set_plan(replica->entry, step.next_start,
                        step.waits_since != INSTANT_NEVER ? lock : NULL);
    } else if (replica->entry != NULL) {
        mirror_guess_plan(replica->entry, claims->now.wall,
                          members_can_decide(&claims->members, self(claims).name)
                              ? "other hosts define the job differently, and their version runs"
                              : "this host is stopping, or its clock is wrong");
    }
}

/* For a value that this host cannot change now. */
static void stand_by(Claims *claims, Replica *replica, const char *why) {
    end_operations(claims, replica, replica->operations.count, why);
    locks_release(claims->lock_queue, &replica->place_in_line);
    replica->wanted_since = replica->waits_since = INSTANT_NEVER;
    if (replica->entry != NULL) {
        mirror_guess_plan(replica->entry, claims->now.wall, why);
        heap_set(&claims->timers, &replica->timer, replica->entry->next_start);
    }
}

static void serve(Claims *claims, Replica *replica) {
    heap_set(&claims->timers, &replica->timer, HEAP_ABSENT);
    list_remove(&replica->in_blocked);
    if (replica->write != 0 || replica->awaited != 0) {
        return;
    }
    claims->claimed -= replica->claimed;
    replica->claimed = 0;
    const char *host = shared_host_name(replica->name);
    if (!claims_has_joined(claims)) {
        stand_by(claims, replica, REASON_NOT_JOINED);
    } else if (replica->is_newer) {
        stand_by(claims, replica,
                 "it is now managed by a newer version of polycron; upgrade this host");
    } else if (replica->is_missing && replica->entry == NULL && !replica->must_refill &&
               !text_equal(host, self(claims).name)) {
        stand_by(claims, replica, "the job is no longer in the fleet");
        /* After a loss of data, its run holds its locks until its own hosts have had time. */
        if (replica->revision == 0 && claims->is_settled) {
            list_remove(&replica->in_fetches);
            claims->hooks.save(claims->context, replica->name, &(Buffer){0});
            replicas_remove(&claims->replicas, replica);
        }
    } else {
        if (replica->entry == NULL && host == NULL) {
            end_operations(claims, replica, replica->operations.count,
                           "this host no longer has the job");
        }
        carry_out(claims, replica);
        take_step(claims, replica);
    }
}

/* Testing whether a wait is over costs far less than a step. */
static void poll_blocked(Claims *claims) {
    size_t slots = free_slots(claims);
    LIST_FOR_EACH (Replica, replica, &claims->blocked, in_blocked) {
        const bool can_start = replica->waits_since != INSTANT_NEVER && slots > 0 &&
                               slots_for(claims, replica) > 0 &&
                               busy_lock(claims, replica, &(bool){false}) == NULL;
        slots -= can_start;
        if (can_start || (is_sender(claims, replica) &&
                          !claims->hooks.queries.is_sending(claims->context, replica->name))) {
            touch(claims, replica);
        }
    }
}

/* These two return how long until they have more to do. */

static Usec poll(Claims *claims) {
    const Usec now = claims->now.elapsed.since_boot;
    if (claims->is_synced && !claims->is_settled && now >= claims->settles.since_boot) {
        claims->is_settled = claims->members_changed = true;
    }
    const Usec for_settling =
        claims->is_synced && !claims->is_settled ? claims->settles.since_boot - now : USEC_INFINITY;
    if (!claims->members_changed && list_is_empty(&claims->blocked)) {
        return for_settling;
    }
    const Usec wait =
        claims->polled.since_boot + (claims->has_news ? SHORTEST_POLL : LONGEST_POLL) - now;
    if (wait > 0) {
        return MIN(wait, for_settling);
    }
    if (claims->members_changed) {
        AUTO_FREE char *own = text_format(HOST_PREFIX "%s", self(claims).name);
        replica_for(claims, own);
        claims_touch_all(claims);
    } else {
        poll_blocked(claims);
    }
    claims->polled = claims->now.elapsed;
    claims->has_news = claims->members_changed = false;
    return MIN(LONGEST_POLL, for_settling);
}

static Usec write_member(Claims *claims) {
    const Usec wait = claims->member_retry.since_boot - claims->now.elapsed.since_boot;
    if (!claims->is_synced || claims->member_write != 0 ||
        claims->member_awaited > claims->revision || wait > 0) {
        return wait > 0 ? wait : USEC_INFINITY;
    }
    CLEANUP(etcd_write_free) EtcdWrite write = {0};
    if (members_prepare_write(&claims->members, &write)) {
        write.id = claims->member_write = ++claims->last_write;
        claims->hooks.write(claims->context, &write);
    }
    return USEC_INFINITY;
}

Usec claims_advance(Claims *claims, Now now, bool can_start, size_t batch) {
    set_time(claims, now);
    claims->can_start = can_start;
    const Usec for_member = write_member(claims);
    Usec for_poll = poll(claims);
    HeapPlace *due;
    for (size_t i = 0; i < batch && (due = heap_due(&claims->timers, now.wall)) != NULL; i++) {
        serve(claims, CONTAINER_OF(due, Replica, timer));
    }
    shared_history_begin_fetches(&claims->history);
    for_poll = list_is_empty(&claims->blocked) ? for_poll : MIN(for_poll, LONGEST_POLL);
    const Instant next = heap_top(&claims->timers).key;
    const Usec for_timers = next == HEAP_ABSENT ? USEC_INFINITY : MAX(next - now.wall, 0);
    return MIN(for_timers, MIN(for_member, for_poll));
}

void claims_leave(Claims *claims) {
    claims->members.own.is_leaving = claims->members_changed = claims->has_news = true;
}

bool claims_is_idle(const Claims *claims, Now now) {
    if (!claims_has_joined(claims)) {
        return true;
    }
    for (const Replica *each = NULL; (each = replicas_next(&claims->replicas, each)) != NULL;) {
        if (each->write != 0 || each->awaited != 0) {
            return false;
        }
    }
    return !claims->members_changed && claims->member_write == 0 &&
           heap_top(&claims->timers).key > now.wall + RETRY_AFTER;
}

bool claims_has_duties(const Claims *claims) {
    for (const Replica *each = NULL; (each = replicas_next(&claims->replicas, each)) != NULL;) {
        bool has_duty = is_sender(claims, each) || each->write != 0 || each->awaited != 0;
        for (size_t i = 0; i < each->shared.runs.count; i++) {
            const SharedRun *run = &each->shared.runs.items[i];
            has_duty |=
                run->state == SHARED_RUNNING && host_id_equal(shared_run_host(run), self(claims));
        }
        if (has_duty) {
            return true;
        }
    }
    return false;
}

static void ignore_wake(UNUSED Planner *planner, UNUSED Entry *waiter) {
}

Claims *claims_new(const ClaimsHooks *hooks, Planner *planner, HostId self, Usec host_timeout) {
    Claims *claims = NEW(Claims);
    *claims = (Claims){.hooks = *hooks,
                       .context = hooks->queries.context,
                       .planner = planner,
                       .host_timeout = host_timeout,
                       .members = members_make(self),
                       .replicas = replicas_make(),
                       .lock_queue = locks_new(ignore_wake, planner)};
    claims->history = (SharedHistory){.planner = planner,
                                      .replicas = &claims->replicas,
                                      .fetch = hooks->fetch,
                                      .import = hooks->import,
                                      .context = claims->context};
    return claims;
}

void claims_free(Claims *claims) {
    disconnect(claims);
    for (Replica *each = NULL; (each = replicas_next(&claims->replicas, each)) != NULL;) {
        locks_release(claims->lock_queue, &each->place_in_line);
    }
    locks_free(claims->lock_queue);
    replicas_free(&claims->replicas);
    free(claims->timers.items);
    free(claims);
}

const Members *claims_members(const Claims *claims) {
    return &claims->members;
}

const Replicas *claims_replicas(const Claims *claims) {
    return &claims->replicas;
}
