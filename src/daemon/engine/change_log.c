#include "daemon/engine/change_log.h"

#include "base/clock.h"
#include "daemon/store/change_rows.h"
#include "jobs/model/definition.h"

/* So that a daemon with a usual number of jobs has no sweep left when it is ready. */
#define SWEEP_AT_START (20 * USEC_PER_MSEC)

/* A commit after each slice would write the same pages again and again. */
enum { SLICES_PER_COMMIT = 8 };

#define RETRY_INTERVAL (2 * USEC_PER_SEC)

struct ChangeLog {
    ChangeLogParts parts;
    SlicedTask *task;
    Instant started;
    bool has_loaded;
    bool is_switching;
    bool has_late_files;

    /* The sweep checks the planner's jobs, and then the names that have a stored version. */
    bool is_first_sweep;
    size_t slices;
    size_t slot;
    char *name; /* the last that it has checked; NULL once it is complete */
};

/* `change` has the time and the author. Either version may be NULL. */
static void add_change(Store *store, Change change, const JobVersion *old, const JobVersion *new) {
    static const Buffer NONE = {0};
    const Buffer *before = old != NULL ? &old->definition : &NONE;
    const Buffer *after = new != NULL ? &new->definition : &NONE;
    change.kind = old == NULL ? CHANGE_ADDED : new == NULL ? CHANGE_REMOVED : CHANGE_CHANGED;
    change.access = new != NULL ? new->access : old->access;
    change.is_private = old != NULL && !job_access_same_user(&old->access, &change.access);
    definition_subtract(&change.before, before, after);
    definition_subtract(&change.after, after, before);
    if (change.kind != CHANGE_CHANGED || change.before.length + change.after.length > 0) {
        store_add_change(store, &change);
    }
    change_free(&change);
}

/* With `may_be_old`, a job that has no stored version is not taken for a new one. */
static void record_job(Store *store, const Job *job, Change change, bool may_be_old) {
    if (!job_is_usable(job)) {
        return;
    }
    CLEANUP(job_version_free) JobVersion old = {0};
    CLEANUP(job_version_free) JobVersion new = {.access = job_access(job)};
    definition_write(&new.definition, job);
    const bool is_known = store_get_version(store, job->name, &old);
    if (buffer_equal(&old.definition, &new.definition)) {
        return;
    }
    store_put_version(store, job->name, &new);
    change.job = job->name;
    if (is_known ? old.definition.length > 0 : !may_be_old) {
        add_change(store, change, is_known ? &old : NULL, &new);
    }
}

static void record_removal(Store *store, const char *job, Change change) {
    CLEANUP(job_version_free) JobVersion old = {0};
    if (store_get_version(store, job, &old)) {
        store_remove_version(store, job);
        change.job = job;
        add_change(store, change, &old, NULL);
    }
}

static Change found_by_sweep(const ChangeLog *log) {
    return (Change){.time = log->is_first_sweep ? log->started : clock_now().wall,
                    .while_down = log->is_first_sweep};
}

void change_log_sweep_job(ChangeLog *log, const Job *job) {
    Store *store = log->parts.store;
    if (log->name != NULL) {
        /* A database that replaces a damaged one knows none of the old jobs. */
        record_job(store, job, found_by_sweep(log), store_is_incomplete(store));
    }
}

bool change_log_sweep_step(ChangeLog *log) {
    const ChangeLogParts *parts = &log->parts;
    if (log->name == NULL || log->is_switching || store_error(parts->store) != NULL) {
        return false;
    }
    if (log->slot < planner_slot_count(parts->planner)) {
        const Entry *entry = planner_entry_at(parts->planner, log->slot++);
        if (entry != NULL) {
            change_log_sweep_job(log, entry->job);
        }
        return true;
    }
    if (log->has_late_files) {
        return false;
    }
    AUTO_FREE char *last = log->name;
    log->name = store_next_versioned(parts->store, last);
    if (log->name != NULL && catalog_find(parts->catalog, log->name) == NULL) {
        record_removal(parts->store, log->name, found_by_sweep(log));
    }
    return true;
}

static Usec sweep(void *context, Slice slice) {
    ChangeLog *log = context;
    bool has_more = change_log_sweep_step(log);
    while (has_more && slice_has_time(slice)) {
        has_more = change_log_sweep_step(log);
    }
    Store *store = log->parts.store;
    const Usec delay = has_more ? store_bulk_delay(store, clock_elapsed()) : USEC_INFINITY;
    if (delay > 0 || ++log->slices % SLICES_PER_COMMIT == 0) {
        store_request_commit(store, NULL);
    }
    if (log->name == NULL) {
        store_release_memory(store);
    }
    return store_error(store) != NULL ? RETRY_INTERVAL : delay;
}

/* What could not be saved is found again by comparing. */
static void on_notification(void *context, const Notification *notification) {
    ChangeLog *log = context;
    if (notification->kind != NOTIFICATION_REWRITE) {
        return;
    }
    log->is_first_sweep = log->is_first_sweep && log->name != NULL;
    free(log->name);
    log->name = text_copy("");
    log->slot = 0;
    sliced_task_wake(log->task);
}

void change_log_take(ChangeLog *log, const JobChange *change, uint64_t source, const char *by) {
    /* An earlier change must not be put down to this one's author. */
    if (change->before != NULL) {
        change_log_sweep_job(log, change->before);
    }
    const Change now = {.time = clock_now().wall, .by = by, .source = source};
    if (change->after != NULL) {
        record_job(log->parts.store, change->after, now, false);
    } else if (change->before != NULL) {
        record_removal(log->parts.store, change->before->name, now);
    }
}

void change_log_begin_switch(ChangeLog *log) {
    log->is_switching = true;
}

void change_log_end_switch(ChangeLog *log, bool has_late_files) {
    log->is_switching = false;
    log->has_late_files = has_late_files;
    if (!log->has_loaded) {
        log->has_loaded = true;
        sweep(log, (Slice){{clock_elapsed().since_boot + SWEEP_AT_START}});
    }
    if (log->name != NULL) {
        sliced_task_wake(log->task);
    }
}

ChangeLog *change_log_new(const ChangeLogParts *parts) {
    ChangeLog *log = NEW(ChangeLog);
    *log = (ChangeLog){.parts = *parts,
                       .task = sliced_task_new(parts->loop, sweep, log),
                       .started = clock_now().wall,
                       .is_first_sweep = true,
                       .name = text_copy("")};
    bus_subscribe(parts->bus, on_notification, log);
    return log;
}

void change_log_free(ChangeLog *log) {
    bus_unsubscribe(log->parts.bus, log);
    sliced_task_free(log->task);
    free(log->name);
    free(log);
}
