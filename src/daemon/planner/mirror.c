#include "daemon/planner/mirror.h"

#include <string.h>

#include "base/text.h"
#include "calendar/schedule/iterator.h"

static void set_text(char **member, const char *text) {
    if (!text_equal(*member, text)) {
        free(*member);
        *member = text_copy(text);
    }
}

/* With NULL, all of them. */
static void drop_remote_runs(Entry *entry, const SharedJob *unless_running) {
    LIST_FOR_EACH (Run, run, &entry_activity(entry)->runs, in_runs) {
        const SharedRun *shared = unless_running != NULL
                                      ? shared_job_find_run(unless_running, run->record->fleet_id)
                                      : NULL;
        if (run_is_remote(run) && (shared == NULL || shared->state != SHARED_RUNNING)) {
            list_remove(&run->in_runs);
            entry->running--;
            free(run->record);
            free(run);
        }
    }
}

static const Run *find_run(const Entry *entry, int64_t fleet_id) {
    const Run *run = entry_next_run(entry, NULL);
    while (run != NULL && run->record->fleet_id != fleet_id) {
        run = entry_next_run(entry, run);
    }
    return run;
}

int64_t mirror_local_id(Planner *planner, const Entry *entry, int64_t fleet_id) {
    const Run *run = find_run(entry, fleet_id);
    return run != NULL ? run->record->id : ++planner->last_id;
}

static void add_remote_run(Planner *planner, Entry *entry, const SharedRun *shared, Now now) {
    const Record record =
        shared_record_localize(&shared->record, shared->definition, entry->job, ++planner->last_id);
    Run *run = NEW(Run);
    *run = (Run){.record = record_copy(&record),
                 .due = shared->due,
                 .index = SIZE_MAX,
                 .began = {now.elapsed.since_boot - MAX(now.wall - record.started, 0)},
                 .stamp = job_state_stats(&entry->state)->succeeded};
    entry_attach_run(entry, run);
}

void mirror_update(Planner *planner, Entry *entry, const SharedJob *shared, HostId self, Now now) {
    const Health previous = entry_health(entry);
    job_state_clear(&entry->state);
    entry->state = job_state_copy(&shared->state);
    if (job_error(entry->job) != NULL) {
        entry->state.health = HEALTH_BROKEN;
    }
    set_text(&entry_activity(entry)->fleet_reason, shared->reason);
    drop_remote_runs(entry, shared);
    for (size_t i = 0; i < shared->runs.count; i++) {
        const SharedRun *run = &shared->runs.items[i];
        if (run->state == SHARED_RUNNING && !host_id_equal(shared_run_host(run), self) &&
            find_run(entry, run->record.id) == NULL) {
            add_remote_run(planner, entry, run, now);
        }
    }
    const RunStats *stats = job_state_stats(&entry->state);
    planner->last_stamp = MAX(planner->last_stamp, MAX(stats->succeeded, stats->after_from));
    dependents_notify(planner->dependents, entry->job->name);
    entry->unsaved = false;
    planner->hooks.save(planner->hooks.context, entry);
    if (entry_health(entry) != previous) {
        planner->health_counts[previous]--;
        planner->health_counts[entry_health(entry)]++;
        planner->hooks.health(planner->hooks.context, entry, previous);
    }
}

void mirror_set_plan(Entry *entry, Instant next_start, const char *lock) {
    entry->next_start = next_start;
    entry->next_is_unsure = false;
    free(entry_activity(entry)->fleet_lock);
    entry->activity->fleet_standby = NULL;
    entry->activity->fleet_lock = lock != NULL ? text_copy_part(lock, strcspn(lock, "\n")) : NULL;
}

void mirror_guess_plan(Entry *entry, Instant now, const char *why) {
    Event event = {.start = INSTANT_NEVER};
    if (entry_has_events(entry)) {
        const Timetable timetable = job_timetable(entry->job);
        WorkBudget budget = work_budget_of(WORK_BUDGET_SLICE);
        iterator_collect(&timetable, now, INSTANT_MAX, &event, 1, &budget);
    }
    mirror_set_plan(entry, event.start, NULL);
    entry->activity->fleet_standby = why;
}

void mirror_stop_run(Planner *planner, const char *job, int64_t fleet_id, const char *reason) {
    for (size_t i = 0; reason != NULL && i < planner->runs.count; i++) {
        Run *run = planner->runs.items[i];
        if (run->record->fleet_id == fleet_id && text_equal(run->record->job, job) &&
            !run->stopping) {
            run->stopping = true;
            planner->hooks.stop(planner->hooks.context, run, reason);
        }
    }
}

bool mirror_has_unshared_run(const Entry *entry) {
    return find_run(entry, 0) != NULL;
}

bool mirror_locks_are_free(Planner *planner, Entry *entry) {
    Claim *wanted = NULL;
    locks_want(planner->locks, &wanted, entry->job->settings->locks, entry);
    const bool are_free = locks_wait(planner->locks, wanted, planner->last_sequence + 1);
    locks_release(planner->locks, &wanted);
    return are_free;
}

void mirror_clear(Entry *entry) {
    drop_remote_runs(entry, NULL);
    set_text(&entry->activity->fleet_reason, NULL);
    set_text(&entry->activity->fleet_lock, NULL);
    entry->is_mirror = false;
}

void mirror_end(Planner *planner, Entry *entry) {
    planner->hooks.mirror_changed(planner->hooks.context, entry, true);
    mirror_clear(entry);
    while (entry->state.pending_count > 0) {
        job_state_take_pending(&entry->state, entry->state.pending_count - 1);
    }
    planner->changed = true;
}
