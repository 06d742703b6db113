#include "daemon/planner/planner.h"

#include <string.h>

#include "base/text.h"
#include "daemon/planner/after.h"
#include "daemon/planner/anacron.h"
#include "daemon/planner/health.h"
#include "daemon/planner/internal.h"
#include "daemon/planner/mirror.h"
#include "daemon/planner/queue.h"
#include "daemon/planner/requeue.h"
#include "daemon/planner/scripts.h"
#include "daemon/planner/timeline.h"
#include "jobs/model/job.h"

/* Storage for entries, and the current time. */

enum { ENTRIES_PER_BLOCK = 256 };

static Entry *slot_at(const Planner *planner, size_t slot) {
    return &planner->blocks.items[slot / ENTRIES_PER_BLOCK][slot % ENTRIES_PER_BLOCK];
}

static Entry *entry_new(Planner *planner) {
    if (planner->vacant.count > 0) {
        return planner->vacant.items[--planner->vacant.count];
    }
    if (planner->slot_count % ENTRIES_PER_BLOCK == 0) {
        ARRAY_PUSH(&planner->blocks, memory_new(ENTRIES_PER_BLOCK, sizeof(Entry)));
    }
    return slot_at(planner, planner->slot_count++);
}

static void entry_free(Planner *planner, Entry *entry) {
    job_state_clear(&entry->state);
    entry->job = NULL;
    ARRAY_PUSH(&planner->vacant, entry);
}

size_t planner_slot_count(const Planner *planner) {
    return planner->slot_count;
}

Entry *planner_entry_at(const Planner *planner, size_t slot) {
    return slot < planner->slot_count && slot_at(planner, slot)->job != NULL
               ? slot_at(planner, slot)
               : NULL;
}

static void set_time(Planner *planner, Now now) {
    const Instant before = planner->now.wall;
    planner->now = now;
    if (before == INSTANT_NONE || now.wall < before) {
        planner->steady_from = now.wall;
        planner->zones_changed =
            planner->replan_cursor > 0 ? MIN(planner->zones_changed, now.wall) : INSTANT_NONE;
        planner->replan_cursor = planner->slot_count;
    }
}

void planner_note_jump(Planner *planner, ClockJump jump) {
    planner->last_jump = jump;
}

void planner_replan(Planner *planner, Now now) {
    set_time(planner, now);
    planner->zones_changed = planner->now.wall;
    planner->replan_cursor = planner->slot_count;
}

/* Runs: which entry they belong to, and the locks that they hold. */

static void hold_locks_of_job(Planner *planner, Run *run) {
    if (job_is_usable(run->entry->job)) {
        AUTO_FREE char *names = entry_lock_names(run->entry);
        locks_hold(planner->locks, &run->held, names, run);
    }
}

static bool is_last_attempt(const Entry *entry, const Record *record) {
    return entry == NULL || !job_is_usable(entry->job) ||
           record->attempt > entry->job->settings->retries;
}

static Run *run_new(Planner *planner, Entry *entry, const Record *record) {
    const Usec lasted = MAX(planner->now.wall - record->started, 0);
    Run *run = NEW(Run);
    *run = (Run){.record = record_copy(record),
                 .due = record->started,
                 .last_attempt = is_last_attempt(entry, record),
                 .index = planner->runs.count,
                 .began = {planner->now.elapsed.since_boot - lasted}};
    ARRAY_PUSH(&planner->runs, run);
    locks_hold(planner->locks, &run->held, record->locks, run);
    if (entry != NULL) {
        entry_attach_run(entry, run);
    } else {
        list_append(&planner->orphans, &run->in_runs);
    }
    return run;
}

/* Starts the entry's next run, whose locks must be free. */
static void start_run(Planner *planner, Entry *entry) {
    AUTO_FREE char *locks = entry_lock_names(entry);
    Pending pending;
    Record record = queue_take_next(planner, entry, &pending);
    record.locks = locks;
    Run *run = run_new(planner, entry, &record);
    run->due = pending.due;
    run->stamp = planner_next_stamp(planner);
    after_note_start(planner, entry);
    health_forget_skips(entry);
    /* The job's next run goes to the back of the queue. */
    heap_set(&planner->ready, &entry->activity->ready, HEAP_ABSENT);
    entry->activity->is_waiting = false;
    entry_requeue(planner, entry);
    planner->hooks.start(planner->hooks.context, run);
}

void planner_start_claimed(Planner *planner, Entry *entry, Record record, Instant due, Now now) {
    set_time(planner, now);
    AUTO_FREE char *locks = entry_lock_names(entry);
    record.id = ++planner->last_id;
    record.job = entry->job->name;
    record.user = entry->job->settings->user;
    record.command = job_command(entry->job);
    record.locks = locks;
    record.started = now.wall;
    Run *run = run_new(planner, entry, &record);
    run->due = due;
    run->stamp = planner_next_stamp(planner);
    planner->hooks.start(planner->hooks.context, run);
}

static void run_free(Planner *planner, Run *run) {
    Run *last = planner->runs.items[--planner->runs.count];
    planner->runs.items[run->index] = last;
    last->index = run->index;
    list_remove(&run->in_runs);
    scripts_forget(planner, run);
    locks_release(planner->locks, &run->held);
    if (run->entry != NULL) {
        run->entry->running--;
    } else {
        planner->scripts_changed |= planner->script_run_count > 0;
    }
    free(run->record);
    free(run);
}

/* Gives an added or changed job any runs that have its name, and gives those runs its locks. So a
 * job that was removed and put back does not overlap itself, and a new `lock` line takes effect at
 * once. */
static void attach_runs(Planner *planner, Entry *entry) {
    LIST_FOR_EACH (Run, run, &planner->orphans, in_runs) {
        if (strcmp(run->record->job, entry->job->name) == 0) {
            entry_attach_run(entry, run);
        }
    }
    if (entry->activity != NULL) {
        LIST_FOR_EACH (Run, run, &entry->activity->runs, in_runs) {
            if (!run_is_remote(run)) {
                hold_locks_of_job(planner, run);
            }
        }
    }
}

/* The job's runs continue without an entry, and keep their locks. */
static void detach_runs(Planner *planner, Entry *entry) {
    for (; entry->running > 0; entry->running--) {
        Run *run = LIST_FIRST(Run, &entry->activity->runs, in_runs);
        run->entry = NULL;
        list_append(&planner->orphans, &run->in_runs);
    }
}

Run *planner_adopt(Planner *planner, Entry *entry, const Record *record, Now now) {
    set_time(planner, now);
    Run *run = run_new(planner, entry, record);
    planner->last_id = MAX(planner->last_id, record->id);
    if (entry != NULL) {
        run->stamp = job_state_stats(&entry->state)->succeeded;
        hold_locks_of_job(planner, run);
        entry_requeue(planner, entry);
    }
    return run;
}

static void note_end(Planner *planner, Entry *entry, const Record *ended, bool retry,
                     bool was_stopped) {
    run_stats_note(job_state_edit_stats(&entry->state), ended, retry);
    if (entry_is_anacrons(entry)) {
        anacron_note_end(planner, entry, ended, was_stopped);
    }
    if (ended->result == RESULT_MISSED && trigger_is_event(ended->trigger)) {
        health_note_missed(entry, ended->scheduled);
    }
    health_forget_skips(entry);
    after_note_end(planner, entry, ended->result);
    planner->changed = true;
}

bool planner_finish(Planner *planner, Run *run, const Record *ended, Now now) {
    set_time(planner, now);
    Entry *entry = run->entry;
    const bool was_stopped = run->stopping;
    if (entry != NULL && job_has_scripts(entry->job) &&
        (was_stopped || ended->result == RESULT_TIMEOUT)) {
        scripts_stop(planner, run, ended->result == RESULT_TIMEOUT);
    }
    /* The fleet decides what follows from a shared job's run. */
    const bool is_ours = entry != NULL && !entry->is_mirror;
    const bool retry = entry != NULL && (is_ours ? queue_plan_retry
                                                 : queue_wants_retry)(planner, run, ended->result);
    run_free(planner, run);
    if (planner->hooks.finished != NULL) {
        planner->hooks.finished(planner->hooks.context, ended, retry);
    }
    if (is_ours) {
        note_end(planner, entry, ended, retry, was_stopped);
    }
    if (entry != NULL) {
        entry_requeue(planner, entry);
    } else if (planner->expects_late_jobs) {
        ARRAY_PUSH(&planner->ended_orphans, record_copy(ended));
    }
    return retry;
}

bool planner_may_begin_late(const Run *run, Now now) {
    const Entry *entry = run->entry;
    if (entry == NULL || run->stopping || !job_is_usable(entry->job) ||
        !text_equal(entry->job->settings->user, run->record->user)) {
        return false;
    }
    const Trigger trigger = run->record->trigger;
    const CatchUp catch_up = entry->job->settings->catch_up;
    const bool wanted =
        trigger_is_request(trigger) || (entry_has_events(entry) && !entry->state.paused);
    const bool keeps = catch_up == CATCH_UP_ONCE || catch_up == CATCH_UP_ALL ||
                       trigger == TRIGGER_AFTER || trigger == TRIGGER_AFTER_LAST ||
                       trigger == TRIGGER_RERUN || trigger == TRIGGER_ANACRON;
    const Usec late = now.wall - run->record->started;
    return wanted && late >= 0 && (late <= GRACE || keeps);
}

void planner_skip(Planner *planner, Entry *entry, Pending pending, const char *reason) {
    queue_skip(planner, entry, pending, reason);
    entry_requeue(planner, entry);
}

void planner_run_scripts(Planner *planner, Run *run) {
    scripts_begin(planner, run);
}

Claim *planner_hold_quota(Planner *planner, uid_t owner) {
    AUTO_FREE char *name = locks_with_quota(NULL, owner);
    Claim *quota = NULL;
    locks_hold(planner->locks, &quota, name, NULL);
    return quota;
}

void planner_release_quota(Planner *planner, Claim **quota) {
    locks_release(planner->locks, quota);
}

/* Advancing time, a batch of entries per call. After a backward step of the clock or a change of
 * zones, a sweep goes through all entries and plans each again. */

/* Relative costs within a batch. Counting a backlog costs much more than handling one event, and
 * checking that an entry needs no new plan costs much less. */
enum { COST_OF_BACKLOG = 8, CHECKS_PER_JOB = 128, REPLANS_PER_JOB = 4 };

/* Computes the entry's next event again, and requeues it. Events that have already occurred are
 * left for its timer. */
static void plan_entry(Planner *planner, Entry *entry) {
    if (entry->is_mirror) {
        entry_requeue(planner, entry);
        return;
    }
    /* If a search is interrupted, the new settings apply to the time that it had not covered. */
    const Instant unseen = timeline_is_searching(entry)
                               ? MAX(entry->state.since, entry->next_start - 1)
                               : INSTANT_NEVER;
    timeline_reconcile(planner, entry);
    entry->state.since = MIN(entry->state.since, unseen);
    timeline_plan(planner, entry);
    entry_requeue(planner, entry);
}

/* Plans the entry again if a sweep is in progress, as of the time that caused the sweep. Doing this
 * twice is harmless. Returns whether there was anything to do. */
static bool replan_if_stale(Planner *planner, Entry *entry) {
    if (planner->replan_cursor == 0 || entry->is_mirror) {
        return false;
    }
    JobState *state = &entry->state;
    const Instant now = planner->now.wall;
    const bool old_zone = planner->zones_changed != INSTANT_NONE && job_is_usable(entry->job);
    if (old_zone && state->since < planner->zones_changed &&
        entry->next_start > planner->zones_changed) {
        /* Nothing was due under the old zone rules, so events that the new rules put in the past do
         * not run. */
        state->since = planner->zones_changed;
        entry->unsaved = true;
    }
    if (MAX(state->seen, state->since) > now) {
        planner->now.wall = planner->steady_from;
        timeline_reconcile(planner, entry);
        planner->now.wall = now;
    } else if (!old_zone && state->stats == NULL && state->pending_count == 0 &&
               state->health_since <= now && entry->next_start > now) {
        return false;
    }
    plan_entry(planner, entry);
    return true;
}

static void sweep(Planner *planner, size_t batch) {
    for (size_t spent = 0; planner->replan_cursor > 0 && spent / CHECKS_PER_JOB < batch &&
                           planner->work_done < WORK_BUDGET_SLICE;
         planner->replan_cursor--) {
        Entry *entry = planner_entry_at(planner, planner->replan_cursor - 1);
        spent +=
            entry != NULL && replan_if_stale(planner, entry) ? CHECKS_PER_JOB / REPLANS_PER_JOB : 1;
    }
}

static void advance_timeline(Planner *planner, Entry *entry, Instant timer) {
    if (entry->state.paused && job_runs_once(entry->job)) {
        return;
    }
    planner->catch_up = job_is_usable(entry->job) ? entry->job->settings->catch_up : CATCH_UP_NO;
    if (planner->catch_up == CATCH_UP_RESUME) {
        planner->catch_up = timer >= planner->steady_from ? CATCH_UP_ONCE : CATCH_UP_NO;
    }
    timeline_advance(planner, entry);
}

/* Events up to the end of the pause are skipped, however late the end is noticed. */
static void end_pause(Planner *planner, Entry *entry, Instant timer) {
    const Instant now = planner->now.wall;
    if (timer < entry_paused_until(entry)) {
        planner->now.wall = entry_paused_until(entry) - 1;
        advance_timeline(planner, entry, timer);
        planner->now.wall = now;
    }
    if (timeline_is_behind(entry)) {
        return;
    }
    entry->state.paused = false;
    job_state_edit_stats(&entry->state)->paused_until = INSTANT_NONE;
    planner->changed = true;
    planner->hooks.resumed(planner->hooks.context, entry);
}

/* Handles the entry's events up to now, under the settings that applied when they occurred. The
 * caller requeues it. */
static void advance_entry(Planner *planner, Entry *entry) {
    replan_if_stale(planner, entry);
    const size_t position = entry->timer.position;
    const Instant timer = position != 0 ? planner->timers.items[position - 1].key : INSTANT_NEVER;
    if (timer > planner->now.wall || entry_is_outdated(planner, entry)) {
        return;
    }
    const Instant pause_ends = entry_paused_until(entry);
    if (pause_ends != INSTANT_NONE && pause_ends <= planner->now.wall) {
        end_pause(planner, entry, timer);
    }
    if (!timeline_is_behind(entry)) {
        advance_timeline(planner, entry, timer);
    }
}

static void review(Planner *planner, Entry *entry) {
    replan_if_stale(planner, entry);
    if (entry->activity != NULL) {
        list_remove(&entry->activity->review);
    }
    if (!entry->is_mirror) {
        queue_release_retries(planner, entry);
        after_advance(planner, entry);
    }
    entry_requeue(planner, entry);
}

static bool can_start(const Planner *planner) {
    return planner->ready.count > 0 &&
           planner->runs.count - planner->script_run_count < planner->max_running;
}

static const Job *fire_timers(Planner *planner, size_t batch) {
    const Now now = planner->now;
    for (size_t i = 0; i < batch; i++) {
        HeapPlace *due = heap_due(&planner->elapsed_timers, now.elapsed.since_boot);
        if (due == NULL) {
            break;
        }
        review(planner, CONTAINER_OF(due, Activity, elapsed_timer)->entry);
    }
    for (size_t spent = 0; spent < batch && planner->work_done < WORK_BUDGET_SLICE &&
                           heap_top(&planner->timers).key <= now.wall;) {
        const HeapItem top = heap_top(&planner->timers);
        Entry *entry = CONTAINER_OF(top.place, Entry, timer);
        if (entry_is_outdated(planner, entry)) {
            return entry->job;
        }
        advance_entry(planner, entry);
        after_advance(planner, entry);
        entry_requeue(planner, entry);
        spent += top.key < now.wall - GRACE ? COST_OF_BACKLOG : 1;
    }
    return NULL;
}

static void do_reviews(Planner *planner, size_t batch) {
    for (size_t i = 0; i < batch && dependents_any_notified(planner->dependents); i++) {
        Dependent *dependent = dependents_take_notified(planner->dependents);
        if (dependent != NULL) {
            review(planner, CONTAINER_OF(dependent, Activity, dependent)->entry);
        }
    }
    for (size_t i = 0; i < batch && !list_is_empty(&planner->reviews); i++) {
        review(planner, LIST_FIRST(Activity, &planner->reviews, review)->entry);
    }
}

static const Job *start_ready(Planner *planner, size_t batch) {
    for (size_t i = 0; i < batch && can_start(planner); i++) {
        Entry *entry = CONTAINER_OF(heap_top(&planner->ready).place, Activity, ready)->entry;
        if (entry_is_outdated(planner, entry)) {
            return entry->job;
        }
        /* The clock or its locks may have changed while it waited for the slot. */
        if (!replan_if_stale(planner, entry)) {
            entry_requeue(planner, entry);
        }
        if (entry->activity != NULL && entry->activity->ready.position != 0) {
            start_run(planner, entry);
        }
    }
    return NULL;
}

/* All the waiting searches share one work budget. */
static const Job *resume_searches(Planner *planner, size_t batch) {
    WorkBudget budget = work_budget_of(WORK_BUDGET_SLICE);
    for (size_t i = 0;
         i < batch && !work_budget_is_spent(&budget) && !list_is_empty(&planner->searches); i++) {
        Entry *entry = LIST_FIRST(Activity, &planner->searches, searching)->entry;
        if (entry_is_outdated(planner, entry)) {
            return entry->job;
        }
        timeline_resume(planner, entry, &budget);
        entry_requeue(planner, entry);
    }
    return NULL;
}

const Job *planner_advance(Planner *planner, Now now, size_t batch) {
    set_time(planner, now);
    planner->work_done = 0;
    planner->has_advanced = true;
    const Job *among_timers = fire_timers(planner, batch);
    do_reviews(planner, batch);
    if (scripts_can_advance(planner)) {
        scripts_advance(planner);
    }
    const size_t running = planner->runs.count;
    const Job *among_ready = start_ready(planner, batch);
    const Job *among_searches = NULL;
    if (planner->runs.count == running) { /* otherwise this work would delay the new runs */
        sweep(planner, batch);
        /* Searches wait for the sweep, which may restart them. */
        among_searches = planner->replan_cursor == 0 ? resume_searches(planner, batch) : NULL;
    }
    return among_ready != NULL ? among_ready : among_timers != NULL ? among_timers : among_searches;
}

Usec planner_wait(const Planner *planner, Now now) {
    if (can_start(planner) || now.wall < planner->now.wall || planner->replan_cursor > 0 ||
        !list_is_empty(&planner->reviews) || !list_is_empty(&planner->searches) ||
        dependents_any_notified(planner->dependents) || scripts_can_advance(planner)) {
        return 0;
    }
    Usec wait = USEC_INFINITY;
    if (planner->timers.count > 0) {
        wait = heap_top(&planner->timers).key - now.wall;
    }
    if (planner->elapsed_timers.count > 0) {
        wait = MIN(wait, heap_top(&planner->elapsed_timers).key - now.elapsed.since_boot);
    }
    return MAX(wait, 0);
}

/* Adding, changing and controlling jobs. */

Planner *planner_new(const PlannerHooks *hooks, HashKey host, int64_t last_id) {
    Planner *planner = NEW(Planner);
    *planner = (Planner){.hooks = *hooks,
                         .host = host,
                         .now = {.wall = INSTANT_NONE},
                         .cutover = INSTANT_NEVER,
                         .cron_stopped = INSTANT_NONE,
                         .locks = locks_new(entry_review_soon, planner),
                         .dependents = dependents_new(),
                         .last_id = last_id,
                         .last_manual = INSTANT_NONE,
                         .max_running = SIZE_MAX};
    return planner;
}

void planner_free(Planner *planner) {
    if (planner == NULL) {
        return;
    }
    while (planner->runs.count > 0) {
        run_free(planner, planner->runs.items[0]);
    }
    for (size_t slot = 0; slot < planner->slot_count; slot++) {
        Entry *entry = planner_entry_at(planner, slot);
        if (entry != NULL && entry->is_mirror) {
            mirror_clear(entry);
        }
        if (entry != NULL && entry->activity != NULL) {
            entry_dequeue(planner, entry);
        }
        if (entry != NULL) {
            job_state_clear(&entry->state);
        }
    }
    for (size_t i = 0; i < planner->blocks.count; i++) {
        free(planner->blocks.items[i]);
    }
    planner_expect_late_jobs(planner, false);
    free(planner->ended_orphans.items);
    free(planner->blocks.items);
    free(planner->vacant.items);
    locks_free(planner->locks);
    rate_table_clear(&planner->after_rates);
    dependents_free(planner->dependents);
    free(planner->runs.items);
    free(planner->timers.items);
    free(planner->elapsed_timers.items);
    free(planner->ready.items);
    free(planner->alarms.items);
    free(planner);
}

void planner_set_max_running(Planner *planner, size_t most) {
    planner->max_running = most;
}

void planner_set_max_running_of_users(Planner *planner, size_t each, size_t all) {
    locks_set_quota_sizes(planner->locks, each, all);
}

void planner_set_slot_shortage(Planner *planner, const char *shortage) {
    planner->slot_shortage = shortage;
}

void planner_set_cutover(Planner *planner, Instant cutover) {
    planner->cutover = cutover;
}

/* Sets the time to that of the cutover, if there is one. The caller sets it back to `now`. */
static void go_to_cutover(Planner *planner, Now now) {
    set_time(planner, now);
    planner->now.wall = MIN(now.wall, planner->cutover);
}

static void apply_settings(Planner *planner, Entry *entry) {
    const bool is_shared = settings_are_shared(entry->job->settings) && !planner->is_scratch;
    if (is_shared && !entry->is_mirror) {
        timeline_stop(entry);
        entry_unschedule(planner, entry);
        entry->is_mirror = true;
    } else if (!is_shared && entry->is_mirror) {
        mirror_end(planner, entry);
    }
    attach_runs(planner, entry);
    after_reconcile(planner, entry, entry->state.fingerprint == 0);
    plan_entry(planner, entry);
}

/* A one-shot job runs its event even if that is already past. An earlier job with the same name
 * passes on which events were seen, but not its pause. */
static void reset_one_shot(JobState *state, const Job *job) {
    const uint64_t fingerprint = job_timetable_fingerprint(job);
    state->paused = state->paused && state->fingerprint == fingerprint;
    state->fingerprint = fingerprint;
    state->since = 0;
}

/* The caller applies its settings, and sets the time back to `now`. */
static Entry *add_entry(Planner *planner, const Job *job, JobState state, Now now) {
    go_to_cutover(planner, now);
    if (job_runs_once(job) && job_is_usable(job)) {
        reset_one_shot(&state, job);
    }
    Entry *entry = entry_new(planner);
    *entry = (Entry){.job = job, .state = state};
    if (state.health_since == INSTANT_NONE) {
        /* A job that is off from the start has no change of health to report. */
        const bool off = job_is_usable(job) && (!job->settings->enabled || state.paused);
        entry->state.health = off ? HEALTH_OFF : HEALTH_OK;
        entry->state.health_since = now.wall;
        entry->unsaved = true;
    }
    planner->health_counts[entry_health(entry)]++;
    queue_restore(planner, entry);
    return entry;
}

Entry *planner_add(Planner *planner, const Job *job, JobState state, Now now) {
    Entry *entry = add_entry(planner, job, state, now);
    apply_settings(planner, entry);
    planner->now = now;
    return entry;
}

void planner_update(Planner *planner, Entry *entry, const Job *job, Now now) {
    go_to_cutover(planner, now);
    advance_entry(planner, entry);
    entry->job = job;
    if (entry->activity != NULL) {
        locks_release(planner->locks, &entry->activity->wanted); /* it keeps its sequence number */
    }
    apply_settings(planner, entry);
    planner->now = now;
}

void planner_remove(Planner *planner, Entry *entry, Now now) {
    go_to_cutover(planner, now);
    advance_entry(planner, entry);
    if (entry->is_mirror) {
        mirror_end(planner, entry);
    }
    queue_cancel(planner, entry, CANCEL_QUEUED | CANCEL_MANUAL | CANCEL_WAITING,
                 "the job was removed");
    entry->state.fingerprint = 0;
    entry->state.paused = entry->state.paused && !job_runs_once(entry->job);
    planner->changed = false;
    planner->hooks.save(planner->hooks.context, entry);
    planner->health_counts[entry_health(entry)]--;
    detach_runs(planner, entry);
    entry_dequeue(planner, entry);
    entry_free(planner, entry);
    planner->now = now;
}

static void review_queue(Entry *entry) {
    for (size_t i = 0; i < entry->state.pending_count; i++) {
        Pending *pending = &entry->state.pending[i];
        if (pending->trigger == TRIGGER_SCHEDULE && pending->attempt == 1) {
            pending->stage = STAGE_WAITING;
            pending->sequence = 0;
        }
    }
}

void planner_review_queues(Planner *planner, Now now) {
    set_time(planner, now);
    planner->reviewed_queues = true;
    for (size_t slot = 0; slot < planner->slot_count; slot++) {
        Entry *entry = planner_entry_at(planner, slot);
        if (entry != NULL && entry->state.pending_count > 0 && !entry->is_mirror) {
            review_queue(entry);
            entry_requeue(planner, entry);
        }
    }
}

static void take_over(Planner *planner, Entry *entry) {
    if (origin_is_crons(job_origin(entry->job)) && !entry->is_mirror) {
        entry->state.since = planner->cron_stopped;
        entry->state.seen = MAX(entry->state.seen, entry->state.since);
        entry->unsaved = true;
        plan_entry(planner, entry);
    }
}

void planner_take_over(Planner *planner, Instant last, Now now) {
    set_time(planner, now);
    planner->cron_stopped = MIN(last, now.wall);
    for (size_t slot = 0; slot < planner->slot_count; slot++) {
        Entry *entry = planner_entry_at(planner, slot);
        if (entry != NULL) {
            take_over(planner, entry);
        }
    }
}

static void note_boot(Planner *planner, Entry *entry) {
    if (entry_has_events(entry) && !entry->is_mirror) {
        after_note_boot(planner, entry);
        if (planner->changed) {
            entry_requeue(planner, entry);
        }
    }
}

/* Not done in batches, because the boot must be stored in the same transaction as the runs that it
 * starts. */
static void boot(Planner *planner, Now now, bool machine_booted) {
    set_time(planner, now);
    planner->booted = machine_booted;
    for (size_t slot = 0; slot < planner->slot_count; slot++) {
        Entry *entry = planner_entry_at(planner, slot);
        if (entry != NULL && (machine_booted || job_origin(entry->job)->kind == SOURCE_CRONTAB)) {
            note_boot(planner, entry);
        }
    }
}

void planner_boot(Planner *planner, Now now) {
    boot(planner, now, true);
}

void planner_restart(Planner *planner, Now now) {
    boot(planner, now, false);
}

void planner_expect_late_jobs(Planner *planner, bool expects) {
    planner->expects_late_jobs = expects;
    while (!expects && planner->ended_orphans.count > 0) {
        free(planner->ended_orphans.items[--planner->ended_orphans.count]);
    }
}

/* For the runs that were adopted before their job was known. */
static void complete_adoption(Planner *planner, Entry *entry) {
    LIST_FOR_EACH (Run, run, &planner->orphans, in_runs) {
        if (strcmp(run->record->job, entry->job->name) == 0) {
            run->last_attempt = is_last_attempt(entry, run->record);
            run->stamp = job_state_stats(&entry->state)->succeeded;
        }
    }
    for (size_t i = 0; i < planner->ended_orphans.count; i++) {
        Record *ended = planner->ended_orphans.items[i];
        if (strcmp(ended->job, entry->job->name) == 0) {
            const Run run = {
                .entry = entry, .record = ended, .last_attempt = is_last_attempt(entry, ended)};
            note_end(planner, entry, ended, queue_plan_retry(planner, &run, ended->result), false);
        }
    }
}

Entry *planner_add_late(Planner *planner, const Job *job, JobState state, Now now) {
    Entry *entry = add_entry(planner, job, state, now);
    complete_adoption(planner, entry);
    if (planner->reviewed_queues) {
        review_queue(entry);
    }
    apply_settings(planner, entry);
    if (planner->cron_stopped != INSTANT_NONE) {
        take_over(planner, entry);
    }
    if (planner->booted) {
        note_boot(planner, entry);
    }
    planner->now = now;
    return entry;
}

bool planner_run_now(Planner *planner, Entry *entry, const char *by, Now now, Instant *scheduled,
                     Error *why) {
    if (!job_is_usable(entry->job)) {
        return error_set(why, "the job is broken: %s", job_error(entry->job));
    }
    set_time(planner, now);
    advance_entry(planner, entry);
    *scheduled = planner->last_manual = now.wall + (now.wall == planner->last_manual);
    const bool queued =
        queue_offer(planner, entry, pending_requested(*scheduled, TRIGGER_MANUAL, by), why);
    entry_requeue(planner, entry);
    return queued;
}

void planner_rerun(Planner *planner, Entry *entry, const Instant *events, size_t count,
                   const char *by, Now now) {
    set_time(planner, now);
    advance_entry(planner, entry);
    for (size_t i = 0; i < count; i++) {
        Pending pending = pending_requested(events[i], TRIGGER_RERUN, by);
        pending.stage = STAGE_DUE;
        pending.due = now.wall;
        queue_add(planner, entry, pending);
    }
    entry_requeue(planner, entry);
}

size_t planner_kill(Planner *planner, Entry *entry, const char *reason, Now now) {
    set_time(planner, now);
    queue_stop_runs(planner, entry, reason);
    const size_t dropped = queue_cancel(planner, entry, CANCEL_QUEUED | CANCEL_MANUAL, reason);
    after_cancel(planner, entry, dropped > 0 && job_is_usable(entry->job));
    entry_requeue(planner, entry);
    return dropped;
}

static void set_attribution(Attribution *kept, Attribution request) {
    run_stats_set_text(&kept->by, request.by);
    run_stats_set_text(&kept->reason, request.reason);
}

void planner_pause_until(Planner *planner, Entry *entry, Instant until, Attribution request,
                         Now now) {
    set_time(planner, now);
    advance_entry(planner, entry);
    const bool paused = entry->state.paused = until > now.wall;
    RunStats *stats = job_state_edit_stats(&entry->state);
    stats->paused_until = paused && until != INSTANT_NEVER ? until : INSTANT_NONE;
    set_attribution(&stats->pause, request);
    if (paused) {
        queue_cancel(planner, entry, CANCEL_QUEUED | CANCEL_RERUNS, REASON_PAUSED);
    }
    planner->changed = true;
    entry_requeue(planner, entry);
}

void planner_pause(Planner *planner, Entry *entry, bool paused, Now now) {
    planner_pause_until(planner, entry, paused ? INSTANT_NEVER : INSTANT_NONE, (Attribution){0},
                        now);
}

void planner_mute(Planner *planner, Entry *entry, Mute mute) {
    Mute *kept = &job_state_edit_stats(&entry->state)->mute;
    set_attribution(&kept->request, mute.request);
    mute.request = kept->request;
    *kept = mute;
    planner->hooks.save(planner->hooks.context, entry);
}
