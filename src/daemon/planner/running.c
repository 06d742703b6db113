#include "daemon/planner/running.h"

#include <string.h>

#include "daemon/planner/health.h"
#include "daemon/planner/order.h"
#include "daemon/planner/queue.h"
#include "daemon/planner/requeue.h"

static void attach_run(Run *run, Entry *entry) {
    /* Adopted runs come in any order. */
    ListLink *runs = list_end(&entry_activity(entry)->runs);
    ListLink *before = runs;
    while (before->previous != runs &&
           CONTAINER_OF(before->previous, Run, in_runs)->record->id > run->record->id) {
        before = before->previous;
    }
    list_insert_before(before, &run->in_runs);
    run->entry = entry;
    entry->running++;
}

static void hold_locks_of_job(Planner *planner, Run *run) {
    if (job_is_usable(run->entry->job)) {
        AUTO_FREE char *names = entry_lock_names(run->entry);
        locks_hold(planner->locks, &run->held, names, run);
    }
}

static Run *run_new(Planner *planner, Entry *entry, const Record *record) {
    const bool has_settings = entry != NULL && job_is_usable(entry->job);
    const Usec lasted = MAX(planner->now.wall - record->started, 0);
    Run *run = NEW(Run);
    *run = (Run){.record = record_copy(record),
                 .due = record->started,
                 .last_attempt = !has_settings || record->attempt > entry->job->settings->retries,
                 .index = planner->runs.count,
                 .began = {planner->now.elapsed.since_boot - lasted}};
    ARRAY_PUSH(&planner->runs, run);
    locks_hold(planner->locks, &run->held, record->locks, run);
    if (entry != NULL) {
        attach_run(run, entry);
    } else {
        list_append(&planner->orphans, &run->in_runs);
    }
    return run;
}

void running_start(Planner *planner, Entry *entry) {
    const Instant due = queue_next(entry)->due;
    AUTO_FREE char *locks = entry_lock_names(entry);
    Record record = queue_take_next(planner, entry);
    record.locks = locks;
    Run *run = run_new(planner, entry, &record);
    run->due = due;
    run->stamp = planner_next_stamp(planner);
    after_note_start(planner, entry);
    health_forget_skips(entry);
    heap_set(&planner->ready, &entry->activity->ready, HEAP_ABSENT); /* its next goes to the back */
    entry_requeue(planner, entry);
    planner->hooks.start(planner->hooks.context, run);
}

Run *running_adopt(Planner *planner, Entry *entry, const Record *record) {
    Run *run = run_new(planner, entry, record);
    planner->last_id = MAX(planner->last_id, record->id);
    if (entry != NULL) {
        run->stamp = job_state_stats(&entry->state)->succeeded;
        hold_locks_of_job(planner, run);
        entry_requeue(planner, entry);
    }
    return run;
}

void running_free(Planner *planner, Run *run) {
    Run *last = planner->runs.items[--planner->runs.count];
    planner->runs.items[run->index] = last;
    last->index = run->index;
    list_remove(&run->in_runs);
    locks_release(planner->locks, &run->held);
    if (run->entry != NULL) {
        run->entry->running--;
    }
    free(run->record);
    free(run);
}

bool running_finish(Planner *planner, Run *run, const Record *ended) {
    Entry *entry = run->entry;
    const bool retry = entry != NULL && queue_plan_retry(planner, run, ended->result);
    running_free(planner, run);
    if (planner->hooks.finished != NULL) {
        planner->hooks.finished(planner->hooks.context, ended, retry);
    }
    if (entry != NULL) {
        run_stats_note(job_state_edit_stats(&entry->state), ended, retry);
        if (ended->result == RESULT_MISSED && trigger_is_event(ended->trigger)) {
            health_note_missed(entry, ended->scheduled);
        }
        health_forget_skips(entry);
        after_note_end(planner, entry, ended->result);
        planner->changed = true;
        entry_requeue(planner, entry);
    }
    return retry;
}

void running_attach(Planner *planner, Entry *entry) {
    LIST_FOR_EACH (Run, run, &planner->orphans, in_runs) {
        if (strcmp(run->record->job, entry->job->name) == 0) {
            attach_run(run, entry);
        }
    }
    if (entry->running > 0) {
        LIST_FOR_EACH (Run, run, &entry->activity->runs, in_runs) {
            hold_locks_of_job(planner, run);
        }
    }
}

void running_detach(Planner *planner, Entry *entry) {
    for (; entry->running > 0; entry->running--) {
        Run *run = LIST_FIRST(Run, &entry->activity->runs, in_runs);
        run->entry = NULL;
        list_append(&planner->orphans, &run->in_runs);
    }
}
