#include "daemon/engine/at_jobs.h"

#include <inttypes.h>
#include <string.h>

#include "base/clock.h"
#include "base/text.h"
#include "daemon/loop/worker.h"
#include "jobs/catalog/at_files.h"
#include "jobs/model/job.h"

enum { STOP_PATIENCE_MSEC = 1000 };

struct AtJobs {
    Bus *bus;
    Store *store;
    const Planner *planner;
    JobSync *job_sync;
    Worker *disk; /* NULL if there can be none; a job then goes at the next start */
    SlicedTask *review;
    Paths to_review; /* names */
    int64_t last_number;
    AtUsage usage;
    uint64_t submissions;
};

typedef struct Removal {
    WorkItem item;
    AtJobs *jobs;
    char *path;
    bool removed;
    Error error;
} Removal;

static void remove_file(WorkItem *item) {
    Removal *removal = (Removal *)item;
    removal->removed = at_files_remove(removal->path, &removal->error);
}

static void end_removal(WorkItem *item, bool abandoned) {
    Removal *removal = (Removal *)item;
    if (!abandoned && removal->removed) {
        job_sync_read_file(removal->jobs->job_sync, basename(removal->path));
    } else if (!abandoned) {
        bus_printf(removal->jobs->bus, NOTICE(NOTIFICATION_STATE, LEVEL_ERROR), "%s",
                   removal->error.message);
    }
    free(removal->path);
    free(removal);
}

void at_jobs_discard(AtJobs *jobs, const char *path) {
    if (jobs->disk != NULL) {
        Removal *removal = NEW(Removal);
        *removal = (Removal){.item = {.work = remove_file, .done = end_removal},
                             .jobs = jobs,
                             .path = text_copy(path)};
        worker_send(jobs->disk, &removal->item);
    }
}

/* A job that was paused since it might have run, and of which a run has ended since. */
static bool has_run_after_all(const Entry *entry) {
    const RunStats *stats = job_state_stats(&entry->state);
    return entry->state.paused && text_equal(stats->pause.by, PAUSED_BY_DAEMON) &&
           stats->after_last_from != INSTANT_NONE;
}

static void discard_if_finished(AtJobs *jobs, const Entry *entry) {
    if (entry != NULL && job_runs_once(entry->job) && job_is_usable(entry->job) &&
        !entry_is_busy(entry) &&
        (!entry_has_future(entry, clock_now().wall) || has_run_after_all(entry))) {
        at_jobs_discard(jobs, entry->job->path);
    }
}

static Usec review_jobs(void *context, Slice slice) {
    AtJobs *jobs = context;
    while (jobs->to_review.count > 0 && slice_has_time(slice)) {
        AUTO_FREE char *name = jobs->to_review.items[--jobs->to_review.count];
        const Job *job = catalog_find(job_sync_catalog(jobs->job_sync), name);
        discard_if_finished(jobs, job != NULL ? job->entry : NULL);
    }
    return jobs->to_review.count > 0 ? 0 : USEC_INFINITY;
}

/* The planner may still be working on that job, so it is checked later. */
static void on_notification(void *context, const Notification *notification) {
    AtJobs *jobs = context;
    const Job *job = NULL;
    if (notification->kind == NOTIFICATION_RUN_FINISHED) {
        job = catalog_find(job_sync_catalog(jobs->job_sync), notification->record->job);
    } else if (notification->kind == NOTIFICATION_JOB_ADDED &&
               job_sync_is_late(jobs->job_sync, notification->job)) {
        job = notification->job;
    }
    if (job != NULL && job_runs_once(job)) {
        ARRAY_PUSH(&jobs->to_review, text_copy(job->name));
        sliced_task_wake(jobs->review);
    }
}

AtJobs *at_jobs_new(Loop *loop, Bus *bus, Store *store, const Planner *planner, JobSync *job_sync) {
    AtJobs *jobs = NEW(AtJobs);
    *jobs = (AtJobs){.bus = bus,
                     .store = store,
                     .planner = planner,
                     .job_sync = job_sync,
                     .disk = worker_new(loop, "at"),
                     .review = sliced_task_new(loop, review_jobs, jobs)};
    bus_subscribe(bus, on_notification, jobs);
    for (size_t slot = 0; slot < planner_slot_count(planner); slot++) {
        discard_if_finished(jobs, planner_entry_at(planner, slot));
    }
    return jobs;
}

void at_jobs_free(AtJobs *jobs) {
    if (jobs == NULL) {
        return;
    }
    bus_unsubscribe(jobs->bus, jobs);
    sliced_task_free(jobs->review);
    worker_free(jobs->disk, STOP_PATIENCE_MSEC);
    for (size_t i = 0; i < jobs->to_review.count; i++) {
        free(jobs->to_review.items[i]);
    }
    free(jobs->to_review.items);
    free(jobs);
}

/* Each such job uses up a run's id, so after a restart there are few taken numbers beyond those. */
char *at_jobs_pick_name(AtJobs *jobs, const char *user) {
    if (jobs->last_number == 0) {
        jobs->last_number = planner_last_id(jobs->planner);
    }
    for (;;) {
        char *name = text_format("%s%sat-%" PRId64, user != NULL ? user : "",
                                 user != NULL ? "/" : "", ++jobs->last_number);
        if (catalog_find(job_sync_catalog(jobs->job_sync), name) == NULL &&
            store_tally(jobs->store, name).entries == 0) {
            return name;
        }
        free(name);
    }
}

AtUsage at_jobs_take_usage(AtJobs *jobs, uint64_t *submission) {
    const AtUsage usage = jobs->usage;
    jobs->usage = (AtUsage){0};
    *submission = ++jobs->submissions;
    return usage;
}

void at_jobs_return_usage(AtJobs *jobs, uint64_t submission, AtUsage usage) {
    if (submission == jobs->submissions) {
        jobs->usage = usage;
    }
}
