/* The scheduler's entries, and what can be asked of it. */
#include <string.h>

#include "planner/private.h"
#include "schedule/moment.h"

enum { SLAB_SIZE = 256 };

Scheduler *scheduler_new(const SchedulerHooks *hooks, HashKey host, int64_t last_id) {
    Scheduler *scheduler = NEW(Scheduler);
    *scheduler = (Scheduler){.hooks = *hooks,
                             .host = host,
                             .now = {.wall = INSTANT_NONE},
                             .last_id = last_id,
                             .last_manual = INSTANT_NONE,
                             .max_running = SIZE_MAX};
    return scheduler;
}

static Entry *slot_at(const Scheduler *scheduler, size_t slot) {
    return &scheduler->slabs.items[slot / SLAB_SIZE][slot % SLAB_SIZE];
}

static Entry *entry_after(const Scheduler *scheduler, const Entry *entry) {
    for (size_t slot = entry != NULL ? entry->slot + 1 : 0; slot < scheduler->slot_count; slot++) {
        if (slot_at(scheduler, slot)->job != NULL) {
            return slot_at(scheduler, slot);
        }
    }
    return NULL;
}

static void run_free(Run *run) {
    free(run->record);
    free(run);
}

void scheduler_free(Scheduler *scheduler) {
    if (scheduler == NULL) {
        return;
    }
    for (Entry *entry = NULL; (entry = entry_after(scheduler, entry)) != NULL;) {
        free(entry->marks.pending);
    }
    for (size_t i = 0; i < scheduler->slabs.count; i++) {
        free(scheduler->slabs.items[i]);
    }
    for (size_t i = 0; i < scheduler->runs.count; i++) {
        run_free(scheduler->runs.items[i]);
    }
    free(scheduler->slabs.items);
    free(scheduler->free_slots.items);
    free(scheduler->runs.items);
    free(scheduler->timers.items);
    free(scheduler->retries.items);
    free(scheduler->turns.items);
    free(scheduler);
}

void scheduler_set_max_running(Scheduler *scheduler, size_t most) {
    scheduler->max_running = most;
}

/* Leaves what has come for scheduler_advance, which does it in batches. */
static void plan(Scheduler *scheduler, Entry *entry) {
    alignment_check(scheduler, entry);
    entry->next_start = timeline_first_unseen(entry);
    entry_settle(scheduler, entry);
}

static void plan_all(Scheduler *scheduler) {
    for (Entry *entry = NULL; (entry = entry_after(scheduler, entry)) != NULL;) {
        plan(scheduler, entry);
    }
}

static void set_time(Scheduler *scheduler, Now now) {
    const bool stepped_back = now.wall < scheduler->now.wall;
    scheduler->now = now;
    if (stepped_back) {
        plan_all(scheduler);
    }
}

/* Whatever has come is dealt with under the rules that held when it came. */
static void bring_up_to_date(Scheduler *scheduler, Entry *entry, Now now) {
    set_time(scheduler, now);
    if (entry->timer.position != 0 &&
        scheduler->timers.items[entry->timer.position - 1].key <= now.wall) {
        timeline_advance(scheduler, entry);
    }
}

static uint32_t take_slot(Scheduler *scheduler) {
    if (scheduler->free_slots.count > 0) {
        return scheduler->free_slots.items[--scheduler->free_slots.count];
    }
    if (scheduler->slot_count % SLAB_SIZE == 0) {
        ARRAY_PUSH(&scheduler->slabs, memory_new(SLAB_SIZE, sizeof(Entry)));
    }
    return (uint32_t)scheduler->slot_count++;
}

/* A job that was removed and put back must not overlap its own runs. */
static void reclaim_runs(Scheduler *scheduler, Entry *entry) {
    for (size_t i = 0; scheduler->orphans > 0 && i < scheduler->runs.count; i++) {
        Run *run = scheduler->runs.items[i];
        if (run->entry == NULL && strcmp(run->record->job, entry->job->name) == 0) {
            run->entry = entry;
            entry->running++;
            scheduler->orphans--;
        }
    }
}

/* Elapsed time does not outlast a daemon, so a stored retry goes by its estimate. */
static void restore_retries(Entry *entry, Now now) {
    for (size_t i = 0; i < entry->marks.pending_count; i++) {
        Pending *pending = &entry->marks.pending[i];
        const Usec most =
            job_is_usable(entry->job) ? queue_retry_delay(entry, pending->attempt) : 0;
        pending->retry_at.since_boot =
            now.elapsed.since_boot + MIN(MAX(pending->due - now.wall, 0), most);
    }
}

Entry *scheduler_add(Scheduler *scheduler, const Job *job, Marks marks, Now now) {
    set_time(scheduler, now);
    const uint32_t slot = take_slot(scheduler);
    Entry *entry = slot_at(scheduler, slot);
    *entry = (Entry){.job = job, .marks = marks, .slot = slot};
    reclaim_runs(scheduler, entry);
    restore_retries(entry, now);
    plan(scheduler, entry);
    return entry;
}

void scheduler_update(Scheduler *scheduler, Entry *entry, const Job *job, Now now) {
    bring_up_to_date(scheduler, entry, now);
    entry->job = job;
    plan(scheduler, entry);
}

void scheduler_remove(Scheduler *scheduler, Entry *entry, Now now) {
    bring_up_to_date(scheduler, entry, now);
    queue_cancel(scheduler, entry, CANCEL_QUEUED | CANCEL_MANUAL | CANCEL_WAITING,
                 "the job was removed");
    entry->marks.fingerprint = 0;
    entry->next_start = INSTANT_NEVER;
    scheduler->changed = true;
    entry_settle(scheduler, entry);
    for (size_t i = 0; entry->running > 0 && i < scheduler->runs.count; i++) {
        if (scheduler->runs.items[i]->entry == entry) {
            scheduler->runs.items[i]->entry = NULL;
            scheduler->orphans++;
        }
    }
    ARRAY_PUSH(&scheduler->free_slots, entry->slot);
    entry->job = NULL;
}

static Pending unscheduled(Instant when, Trigger trigger) {
    return (Pending){.event = {when, when, false}, .due = when, .attempt = 1, .trigger = trigger};
}

void scheduler_review_queues(Scheduler *scheduler, Now now) {
    set_time(scheduler, now);
    for (Entry *entry = NULL; (entry = entry_after(scheduler, entry)) != NULL;) {
        for (size_t i = 0; i < entry->marks.pending_count; i++) {
            Pending *pending = &entry->marks.pending[i];
            if (pending->trigger == TRIGGER_SCHEDULE && pending->attempt == 1) {
                pending->stage = STAGE_WAITING;
            }
        }
        entry_settle(scheduler, entry);
    }
}

static void boot_entry(Scheduler *scheduler, Entry *entry) {
    const Timetable timetable = job_timetable(entry->job);
    const Instant now = scheduler->now.wall;
    if (timetable_is_at_boot(&timetable) && now >= timetable.not_before &&
        now <= timetable.not_after) {
        Pending pending = unscheduled(now, TRIGGER_BOOT);
        pending.due += moment_jitter(moment_key(scheduler->host, entry->job->name), now,
                                     entry->job->settings->jitter);
        queue_add(scheduler, entry, pending);
    }
    entry_settle(scheduler, entry);
}

void scheduler_boot(Scheduler *scheduler, Now now) {
    set_time(scheduler, now);
    for (Entry *entry = NULL; (entry = entry_after(scheduler, entry)) != NULL;) {
        if (entry_has_events(entry)) {
            boot_entry(scheduler, entry);
        }
    }
}

void scheduler_replan(Scheduler *scheduler, Now now) {
    set_time(scheduler, now);
    for (Entry *entry = NULL; (entry = entry_after(scheduler, entry)) != NULL;) {
        if (job_is_usable(entry->job) && entry->next_start > now.wall) {
            /* Nothing had come by the old rules, so what the new ones put in the past is no debt.
             */
            entry->marks.since = now.wall;
            entry->unsaved = true;
        }
    }
    plan_all(scheduler);
}

static bool can_start(const Scheduler *scheduler) {
    return scheduler->turns.count > 0 && scheduler->runs.count < scheduler->max_running;
}

void scheduler_advance(Scheduler *scheduler, Now now, size_t batch) {
    set_time(scheduler, now);
    for (size_t i = 0; i < batch && heap_top(&scheduler->retries).key <= now.elapsed.since_boot;
         i++) {
        Entry *entry = CONTAINER_OF(heap_top(&scheduler->retries).place, Entry, retry);
        queue_release_retries(scheduler, entry);
        entry_settle(scheduler, entry);
    }
    for (size_t i = 0; i < batch && heap_top(&scheduler->timers).key <= now.wall; i++) {
        Entry *entry = CONTAINER_OF(heap_top(&scheduler->timers).place, Entry, timer);
        timeline_advance(scheduler, entry);
        entry_settle(scheduler, entry);
    }
    for (size_t i = 0; i < batch && can_start(scheduler); i++) {
        queue_start_next(scheduler, CONTAINER_OF(heap_top(&scheduler->turns).place, Entry, turn));
    }
}

Usec scheduler_wait(const Scheduler *scheduler, Now now) {
    if (can_start(scheduler) || now.wall < scheduler->now.wall) {
        return 0;
    }
    Usec wait = USEC_INFINITY;
    if (scheduler->timers.count > 0) {
        wait = heap_top(&scheduler->timers).key - now.wall;
    }
    if (scheduler->retries.count > 0) {
        wait = MIN(wait, heap_top(&scheduler->retries).key - now.elapsed.since_boot);
    }
    return MAX(wait, 0);
}

static bool plan_retry(Scheduler *scheduler, const Run *run, RunResult result) {
    Entry *entry = run->entry;
    const bool wanted =
        run->record->trigger == TRIGGER_MANUAL || (entry_has_events(entry) && !entry->marks.paused);
    const bool from_wrong_clock =
        trigger_is_event(run->record->trigger) &&
        run->record->scheduled > MAX(entry->marks.seen, scheduler->now.wall);
    if (!result_is_failure(result) || run->last_attempt || run->stopping || !wanted ||
        from_wrong_clock) {
        return false;
    }
    Pending pending = unscheduled(run->record->scheduled, run->record->trigger);
    pending.attempt = (int)run->record->attempt + 1;
    const Usec delay = queue_retry_delay(entry, pending.attempt);
    pending.stage = STAGE_RETRY;
    pending.due = scheduler->now.wall + delay;
    pending.retry_at.since_boot = scheduler->now.elapsed.since_boot + delay;
    queue_add(scheduler, entry, pending);
    return true;
}

bool scheduler_finish(Scheduler *scheduler, Run *run, RunResult result, Now now) {
    set_time(scheduler, now);
    Run *last = scheduler->runs.items[--scheduler->runs.count];
    scheduler->runs.items[run->index] = last;
    last->index = run->index;

    bool retry = false;
    if (run->entry == NULL) {
        scheduler->orphans--;
    } else {
        run->entry->running--;
        retry = job_is_usable(run->entry->job) && plan_retry(scheduler, run, result);
        entry_settle(scheduler, run->entry);
    }
    run_free(run);
    return retry;
}

bool scheduler_run_now(Scheduler *scheduler, Entry *entry, Now now, Instant *scheduled,
                       Error *why) {
    if (!job_is_usable(entry->job)) {
        return error_set(why, "the job is broken: %s", entry->job->error);
    }
    bring_up_to_date(scheduler, entry, now);
    *scheduled = scheduler->last_manual = now.wall + (now.wall == scheduler->last_manual);
    const bool queued = queue_offer(scheduler, entry, unscheduled(*scheduled, TRIGGER_MANUAL), why);
    entry_settle(scheduler, entry);
    return queued;
}

size_t scheduler_kill(Scheduler *scheduler, Entry *entry, const char *reason, Now now) {
    set_time(scheduler, now);
    queue_stop_runs(scheduler, entry, reason);
    const size_t dropped = queue_cancel(scheduler, entry, CANCEL_QUEUED | CANCEL_MANUAL, reason);
    entry_settle(scheduler, entry);
    return dropped;
}

void scheduler_pause(Scheduler *scheduler, Entry *entry, bool paused, Now now) {
    bring_up_to_date(scheduler, entry, now);
    entry->marks.paused = paused;
    if (paused) {
        queue_cancel(scheduler, entry, CANCEL_QUEUED, REASON_PAUSED);
    }
    scheduler->changed = true;
    entry_settle(scheduler, entry);
}

size_t scheduler_slot_count(const Scheduler *scheduler) {
    return scheduler->slot_count;
}

Entry *scheduler_entry_at(const Scheduler *scheduler, size_t slot) {
    Entry *entry = slot < scheduler->slot_count ? slot_at(scheduler, slot) : NULL;
    return entry != NULL && entry->job != NULL ? entry : NULL;
}

size_t scheduler_run_count(const Scheduler *scheduler) {
    return scheduler->runs.count;
}

Run *scheduler_run_at(const Scheduler *scheduler, size_t index) {
    return scheduler->runs.items[index];
}

int64_t scheduler_last_id(const Scheduler *scheduler) {
    return scheduler->last_id;
}
