#include "daemon/engine/db_maintenance.h"

#include "base/clock.h"
#include "daemon/engine/holiday_notices.h"
#include "daemon/loop/worker.h"

#define RECOVERY_INTERVAL (2 * USEC_PER_SEC)

enum { SAVES_PER_STEP = 64, SLOTS_PER_STEP = 16384, CHECKPOINT_PATIENCE_MSEC = 60000 };

struct Chores {
    Errand errand; /* the checkpoint */
    Newsroom *news;
    Store *store;
    const Planner *planner;
    Catalog *catalog;
    Worker *disk; /* NULL if there can be none */
    Checkpoint *checkpoint;
    size_t save_cursor; /* the next slot to look at for unsaved marks */
    bool jobs_went;
    bool looking_for_absent;
    Elapsed next_absence_look;
    Elapsed next_recovery;
    HolidayNotices holiday_notices;
};

static void hear(void *context, const News *news) {
    Chores *chores = context;
    if (news->kind == NEWS_JOB_REMOVED) {
        chores->jobs_went = true;
        store_note_removed(chores->store, news->job->name, news->time);
    }
    if (news->kind == NEWS_RUN_STARTED) {
        holiday_notices_give(&chores->holiday_notices, chores->news,
                             catalog_find(chores->catalog, news->record->job), news->time);
    }
    if (news->kind != NEWS_FILES_READ) {
        return;
    }
    chores->save_cursor = 0;
    const Elapsed now = clock_elapsed();
    if (chores->jobs_went && now.since_boot >= chores->next_absence_look.since_boot) {
        chores->looking_for_absent = true;
        chores->next_absence_look.since_boot = now.since_boot + USEC_PER_HOUR;
    }
    chores->jobs_went = false;
}

/* Looks at up to `slots` entries and saves up to `most`. Returns whether there may be more. */
static bool save_marks(Chores *chores, size_t slots, size_t most, bool even_if_saved) {
    const size_t end = planner_slot_count(chores->planner);
    for (; chores->save_cursor < end && store_error(chores->store) == NULL; chores->save_cursor++) {
        if (slots-- == 0 || most == 0) {
            return true;
        }
        Entry *entry = planner_entry_at(chores->planner, chores->save_cursor);
        if (entry != NULL && (entry->unsaved || even_if_saved)) {
            entry->unsaved = false;
            store_save_marks(chores->store, entry->job->name, &entry->marks);
            most--;
        }
    }
    return false;
}

static void recover_store(Chores *chores, Now now) {
    chores->next_recovery.since_boot = now.elapsed.since_boot + RECOVERY_INTERVAL;
    if (store_recover(chores->store, now.wall)) {
        chores->save_cursor = 0;
        save_marks(chores, SIZE_MAX, SIZE_MAX, true);
        for (size_t i = 0; i < planner_run_count(chores->planner); i++) {
            store_restore_run(chores->store, planner_run_at(chores->planner, i)->record);
        }
    }
    store_commit(chores->store);
}

static void run_checkpoint(Errand *errand) {
    checkpoint_run(((Chores *)errand)->checkpoint);
}

static void start_checkpoint(Chores *chores);

static void end_checkpoint(Errand *errand, bool abandoned) {
    Chores *chores = (Chores *)errand;
    store_end_checkpoint(chores->store, chores->checkpoint);
    chores->checkpoint = NULL;
    if (!abandoned && chores->disk != NULL) {
        start_checkpoint(chores);
    }
}

static void start_checkpoint(Chores *chores) {
    if (chores->checkpoint != NULL ||
        (chores->checkpoint = store_begin_checkpoint(chores->store)) == NULL) {
        return;
    }
    if (chores->disk != NULL) {
        worker_send(chores->disk, &chores->errand);
    } else {
        checkpoint_run(chores->checkpoint);
        store_end_checkpoint(chores->store, chores->checkpoint);
        chores->checkpoint = NULL;
    }
}

Chores *chores_new(Loop *loop, Newsroom *news, Store *store, const Planner *planner,
                   Catalog *catalog) {
    Chores *chores = NEW(Chores);
    *chores = (Chores){.errand = {.work = run_checkpoint, .done = end_checkpoint},
                       .news = news,
                       .store = store,
                       .planner = planner,
                       .catalog = catalog,
                       .disk = worker_new(loop, "checkpoints"),
                       .jobs_went = true};
    newsroom_listen(news, hear, chores);
    return chores;
}

void chores_free(Chores *chores) {
    if (chores != NULL) {
        newsroom_leave(chores->news, chores);
        free(chores->holiday_notices.items);
        if (worker_free(chores->disk, CHECKPOINT_PATIENCE_MSEC)) {
            free(chores);
        }
    }
}

static bool job_exists(void *catalog, const char *name) {
    return catalog_find(catalog, name) != NULL;
}

Usec chores_do_some(Chores *chores, Now now) {
    Store *store = chores->store;
    if (store_error(store) != NULL && now.elapsed.since_boot >= chores->next_recovery.since_boot) {
        if (chores->checkpoint == NULL) {
            recover_store(chores, now);
        } else {
            chores->next_recovery.since_boot = now.elapsed.since_boot + RECOVERY_INTERVAL;
        }
    }
    const Usec delay = store_bulk_delay(store, now.elapsed);
    if (delay > 0) {
        return delay;
    }
    bool more = save_marks(chores, SLOTS_PER_STEP, SAVES_PER_STEP, false);
    if (!more && chores->looking_for_absent) {
        more = chores->looking_for_absent =
            store_look_for_absent(store, now.wall, job_exists, chores->catalog);
    }
    store_commit(store);
    start_checkpoint(chores);
    return more                         ? 0
           : store_error(store) == NULL ? USEC_INFINITY
                                        : chores->next_recovery.since_boot - now.elapsed.since_boot;
}

void chores_finish(Chores *chores, Now now) {
    if (store_error(chores->store) != NULL) {
        recover_store(chores, now);
    }
    save_marks(chores, SIZE_MAX, SIZE_MAX, false);
    store_commit(chores->store);
}
