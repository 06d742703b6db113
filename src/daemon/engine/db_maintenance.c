#include "daemon/engine/db_maintenance.h"

#include <string.h>

#include "base/clock.h"
#include "daemon/loop/worker.h"
#include "jobs/keys/holiday_list.h"

#define RECOVERY_INTERVAL (2 * USEC_PER_SEC)

enum { SLOTS_PER_CLOCK_READ = 1024, CHECKPOINT_TIMEOUT_MSEC = 60000 };

struct DbMaintenance {
    WorkItem item; /* the checkpoint */
    Bus *bus;
    Store *store;
    const Planner *planner;
    Catalog *catalog;
    Worker *worker; /* NULL if it could not be created */
    Checkpoint *checkpoint;
    bool checkpoint_has_run;
    size_t save_cursor; /* the next slot to check for unsaved state */
    bool jobs_were_removed;
    bool scanning_absent;
    Elapsed next_absence_scan;
    Elapsed next_recovery;
    ARRAY(uint64_t) warned; /* the digests of the holiday lists that have been warned about */
};

static bool was_warned(const DbMaintenance *maintenance, const ReferencedFile *file) {
    bool found = file->warning != NULL && strstr(file->warning, HOLIDAYS_RUN_OUT) != NULL;
    for (size_t i = 0; i < maintenance->warned.count; i++) {
        found = found || maintenance->warned.items[i] == file->digest;
    }
    return found;
}

/* Warns once about each holiday list that has run out since it was read. It is called when a job
 * starts a run, so it needs no timer. The job may be NULL. */
static void warn_of_holidays(DbMaintenance *maintenance, const Job *job, Instant now) {
    for (size_t i = 0; job != NULL && job_is_usable(job) && i < job->settings->holiday_file_count;
         i++) {
        const ReferencedFile *file = job->settings->holiday_files[i];
        if (holiday_list_end(file->content) <= now && !was_warned(maintenance, file)) {
            ARRAY_PUSH(&maintenance->warned, file->digest);
            bus_printf(
                maintenance->bus,
                (Notification){.kind = NOTIFICATION_DAEMON, .level = LEVEL_WARNING, .job = job},
                "%s: " HOLIDAYS_RUN_OUT, file->path);
        }
    }
}

static void on_notification(void *context, const Notification *notification) {
    DbMaintenance *maintenance = context;
    if (notification->kind == NOTIFICATION_JOB_REMOVED) {
        maintenance->jobs_were_removed = true;
        store_note_removed(maintenance->store, notification->job->name, notification->time);
    }
    if (notification->kind == NOTIFICATION_RUN_STARTED) {
        warn_of_holidays(maintenance, catalog_find(maintenance->catalog, notification->record->job),
                         notification->time);
    }
    if (notification->kind != NOTIFICATION_FILES_READ) {
        return;
    }
    maintenance->save_cursor = 0;
    const Elapsed now = clock_elapsed();
    if (maintenance->jobs_were_removed &&
        now.since_boot >= maintenance->next_absence_scan.since_boot) {
        maintenance->scanning_absent = true;
        maintenance->next_absence_scan.since_boot = now.since_boot + USEC_PER_HOUR;
    }
    maintenance->jobs_were_removed = false;
}

/* Returns whether there may be more to save. */
static bool save_job_states(DbMaintenance *maintenance, Slice slice, bool even_if_saved) {
    const size_t end = planner_slot_count(maintenance->planner);
    while (maintenance->save_cursor < end && store_error(maintenance->store) == NULL) {
        Entry *entry = planner_entry_at(maintenance->planner, maintenance->save_cursor++);
        const bool saves = entry != NULL && (entry->unsaved || even_if_saved);
        if (saves) {
            entry->unsaved = false;
            store_save_job_state(maintenance->store, entry->job->name, &entry->state);
        }
        if ((saves || maintenance->save_cursor % SLOTS_PER_CLOCK_READ == 0) &&
            !slice_has_time(slice)) {
            return true;
        }
    }
    return false;
}

static bool is_active(const Planner *planner, int64_t id) {
    for (size_t i = 0; i < planner_run_count(planner); i++) {
        if (planner_run_at(planner, i)->record->id == id) {
            return true;
        }
    }
    return false;
}

/* Runs whose end was dropped from memory, or lost to damage, must not stay listed as running. */
static void end_stale_runs(Store *store, const Planner *planner) {
    HistoryQuery query = {.only_running = true};
    for (Record *record; (record = store_next(store, &query)) != NULL; free(record)) {
        if (!is_active(planner, record->id)) {
            record->result = RESULT_LOST;
            record->reason = "its result could not be saved";
            record->finished = clock_now().wall;
            store_restore_run(store, record);
        }
    }
}

void db_maintenance_rewrite(DbMaintenance *maintenance, const Buffer *jobs) {
    Store *store = maintenance->store;
    const Planner *planner = maintenance->planner;
    for (size_t at = 0; jobs != NULL && at < jobs->length; at += text_size(jobs->data + at)) {
        const Entry *entry = planner_find(planner, jobs->data + at);
        if (entry != NULL) {
            store_save_job_state(store, entry->job->name, &entry->state);
        }
    }
    if (jobs == NULL) {
        maintenance->save_cursor = 0;
        save_job_states(maintenance, SLICE_UNLIMITED, true);
        end_stale_runs(store, planner);
        for (size_t i = 0; i < planner_run_count(planner); i++) {
            store_restore_run(store, planner_run_at(planner, i)->record);
        }
    }
    bus_publish(maintenance->bus, (Notification){.kind = NOTIFICATION_REWRITE});
}

static void run_checkpoint(WorkItem *item) {
    checkpoint_run(CONTAINER_OF(item, DbMaintenance, item)->checkpoint);
}

static void end_checkpoint(DbMaintenance *maintenance) {
    store_end_checkpoint(maintenance->store, maintenance->checkpoint);
    maintenance->checkpoint = NULL;
    maintenance->checkpoint_has_run = false;
}

static void start_checkpoint(DbMaintenance *maintenance) {
    if (maintenance->checkpoint != NULL ||
        (maintenance->checkpoint = store_begin_checkpoint(maintenance->store)) == NULL) {
        return;
    }
    if (maintenance->worker != NULL) {
        worker_send(maintenance->worker, &maintenance->item);
    } else {
        checkpoint_run(maintenance->checkpoint);
        end_checkpoint(maintenance);
    }
}

/* The log cannot be emptied while a transaction is open. */
static void on_checkpoint_run(WorkItem *item, bool abandoned) {
    DbMaintenance *maintenance = CONTAINER_OF(item, DbMaintenance, item);
    maintenance->checkpoint_has_run = true;
    if (!abandoned && !store_request_commit(maintenance->store, NULL)) {
        end_checkpoint(maintenance);
        start_checkpoint(maintenance);
    }
}

DbMaintenance *db_maintenance_new(Loop *loop, Bus *bus, Store *store, const Planner *planner,
                                  Catalog *catalog) {
    DbMaintenance *maintenance = NEW(DbMaintenance);
    *maintenance = (DbMaintenance){.item = {.work = run_checkpoint, .done = on_checkpoint_run},
                                   .bus = bus,
                                   .store = store,
                                   .planner = planner,
                                   .catalog = catalog,
                                   .worker = worker_new(loop, "checkpoints"),
                                   .jobs_were_removed = true};
    bus_subscribe(bus, on_notification, maintenance);
    return maintenance;
}

void db_maintenance_free(DbMaintenance *maintenance) {
    if (maintenance != NULL) {
        bus_unsubscribe(maintenance->bus, maintenance);
        free(maintenance->warned.items);
        if (worker_free(maintenance->worker, CHECKPOINT_TIMEOUT_MSEC)) {
            if (maintenance->checkpoint != NULL) {
                end_checkpoint(maintenance);
            }
            free(maintenance);
        }
    }
}

static bool job_exists(void *catalog, const char *name) {
    return catalog_find(catalog, name) != NULL;
}

Usec db_maintenance_do_some(DbMaintenance *maintenance, Now now) {
    Store *store = maintenance->store;
    if (store_needs_retry(store) &&
        now.elapsed.since_boot >= maintenance->next_recovery.since_boot) {
        maintenance->next_recovery.since_boot = now.elapsed.since_boot + RECOVERY_INTERVAL;
        store_retry(store);
    }
    const Usec delay = store_bulk_delay(store, now.elapsed);
    if (delay > 0) {
        return delay;
    }
    const Slice slice = slice_begin();
    bool more = save_job_states(maintenance, slice, false);
    while (!more && store_trim(store)) {
        more = !slice_has_time(slice);
    }
    if (!more && maintenance->scanning_absent) {
        more = maintenance->scanning_absent =
            store_scan_absent(store, now.wall, job_exists, maintenance->catalog);
    }
    return more ? 0 : USEC_INFINITY;
}

Usec db_maintenance_after_commit(DbMaintenance *maintenance, Now now) {
    if (maintenance->checkpoint_has_run) {
        end_checkpoint(maintenance);
    }
    start_checkpoint(maintenance);
    return store_needs_retry(maintenance->store)
               ? maintenance->next_recovery.since_boot - now.elapsed.since_boot
               : USEC_INFINITY;
}

void db_maintenance_finish(DbMaintenance *maintenance) {
    store_check_files(maintenance->store);
    store_retry(maintenance->store);
    save_job_states(maintenance, SLICE_UNLIMITED, false);
}
