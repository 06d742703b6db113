/* The planner's entries, and what can be asked of it. */
#include <string.h>

#include "planner/private.h"
#include "schedule/moment.h"

enum { SLAB_SIZE = 256 };

Planner *planner_new(const PlannerHooks *hooks, HashKey host, int64_t last_id) {
    Planner *planner = NEW(Planner);
    *planner = (Planner){.hooks = *hooks,
                         .host = host,
                         .now = {.wall = INSTANT_NONE},
                         .last_id = last_id,
                         .last_manual = INSTANT_NONE,
                         .max_running = SIZE_MAX};
    return planner;
}

static Entry *slot_at(const Planner *planner, size_t slot) {
    return &planner->slabs.items[slot / SLAB_SIZE][slot % SLAB_SIZE];
}

static Entry *entry_after(const Planner *planner, const Entry *entry) {
    for (size_t slot = entry != NULL ? entry->slot + 1 : 0; slot < planner->slot_count; slot++) {
        if (slot_at(planner, slot)->job != NULL) {
            return slot_at(planner, slot);
        }
    }
    return NULL;
}

static void run_free(Run *run) {
    free(run->record);
    free(run);
}

void planner_free(Planner *planner) {
    if (planner == NULL) {
        return;
    }
    for (Entry *entry = NULL; (entry = entry_after(planner, entry)) != NULL;) {
        free(entry->marks.pending);
    }
    for (size_t i = 0; i < planner->slabs.count; i++) {
        free(planner->slabs.items[i]);
    }
    for (size_t i = 0; i < planner->runs.count; i++) {
        run_free(planner->runs.items[i]);
    }
    free(planner->slabs.items);
    free(planner->free_slots.items);
    free(planner->runs.items);
    free(planner->timers.items);
    free(planner->retries.items);
    free(planner->turns.items);
    free(planner);
}

void planner_set_max_running(Planner *planner, size_t most) {
    planner->max_running = most;
}

/* Leaves what has come for planner_advance, which does it in batches. */
static void plan(Planner *planner, Entry *entry) {
    alignment_check(planner, entry);
    entry->next_start = timeline_first_unseen(entry);
    entry_settle(planner, entry);
}

static void plan_all(Planner *planner) {
    for (Entry *entry = NULL; (entry = entry_after(planner, entry)) != NULL;) {
        plan(planner, entry);
    }
}

static void set_time(Planner *planner, Now now) {
    const bool stepped_back = now.wall < planner->now.wall;
    planner->now = now;
    if (stepped_back) {
        plan_all(planner);
    }
}

/* Whatever has come is dealt with under the rules that held when it came. */
static void bring_up_to_date(Planner *planner, Entry *entry, Now now) {
    set_time(planner, now);
    if (entry->timer.position != 0 &&
        planner->timers.items[entry->timer.position - 1].key <= now.wall) {
        timeline_advance(planner, entry);
    }
}

static uint32_t take_slot(Planner *planner) {
    if (planner->free_slots.count > 0) {
        return planner->free_slots.items[--planner->free_slots.count];
    }
    if (planner->slot_count % SLAB_SIZE == 0) {
        ARRAY_PUSH(&planner->slabs, memory_new(SLAB_SIZE, sizeof(Entry)));
    }
    return (uint32_t)planner->slot_count++;
}

/* A job that was removed and put back must not overlap its own runs. */
static void reclaim_runs(Planner *planner, Entry *entry) {
    for (size_t i = 0; planner->orphans > 0 && i < planner->runs.count; i++) {
        Run *run = planner->runs.items[i];
        if (run->entry == NULL && strcmp(run->record->job, entry->job->name) == 0) {
            run->entry = entry;
            entry->running++;
            planner->orphans--;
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

Entry *planner_add(Planner *planner, const Job *job, Marks marks, Now now) {
    set_time(planner, now);
    const uint32_t slot = take_slot(planner);
    Entry *entry = slot_at(planner, slot);
    *entry = (Entry){.job = job, .marks = marks, .slot = slot};
    reclaim_runs(planner, entry);
    restore_retries(entry, now);
    plan(planner, entry);
    return entry;
}

void planner_update(Planner *planner, Entry *entry, const Job *job, Now now) {
    bring_up_to_date(planner, entry, now);
    entry->job = job;
    plan(planner, entry);
}

void planner_remove(Planner *planner, Entry *entry, Now now) {
    bring_up_to_date(planner, entry, now);
    queue_cancel(planner, entry, CANCEL_QUEUED | CANCEL_MANUAL | CANCEL_WAITING,
                 "the job was removed");
    entry->marks.fingerprint = 0;
    entry->next_start = INSTANT_NEVER;
    planner->changed = true;
    entry_settle(planner, entry);
    for (size_t i = 0; entry->running > 0 && i < planner->runs.count; i++) {
        if (planner->runs.items[i]->entry == entry) {
            planner->runs.items[i]->entry = NULL;
            planner->orphans++;
        }
    }
    ARRAY_PUSH(&planner->free_slots, entry->slot);
    entry->job = NULL;
}

static Pending unscheduled(Instant when, Trigger trigger) {
    return (Pending){.event = {when, when, false}, .due = when, .attempt = 1, .trigger = trigger};
}

void planner_review_queues(Planner *planner, Now now) {
    set_time(planner, now);
    for (Entry *entry = NULL; (entry = entry_after(planner, entry)) != NULL;) {
        for (size_t i = 0; i < entry->marks.pending_count; i++) {
            Pending *pending = &entry->marks.pending[i];
            if (pending->trigger == TRIGGER_SCHEDULE && pending->attempt == 1) {
                pending->stage = STAGE_WAITING;
            }
        }
        entry_settle(planner, entry);
    }
}

static void boot_entry(Planner *planner, Entry *entry) {
    const Timetable timetable = job_timetable(entry->job);
    const Instant now = planner->now.wall;
    if (timetable_is_at_boot(&timetable) && now >= timetable.not_before &&
        now <= timetable.not_after) {
        Pending pending = unscheduled(now, TRIGGER_BOOT);
        pending.due += moment_jitter(moment_key(planner->host, entry->job->name), now,
                                     entry->job->settings->jitter);
        queue_add(planner, entry, pending);
    }
    entry_settle(planner, entry);
}

void planner_boot(Planner *planner, Now now) {
    set_time(planner, now);
    for (Entry *entry = NULL; (entry = entry_after(planner, entry)) != NULL;) {
        if (entry_has_events(entry)) {
            boot_entry(planner, entry);
        }
    }
}

void planner_replan(Planner *planner, Now now) {
    set_time(planner, now);
    for (Entry *entry = NULL; (entry = entry_after(planner, entry)) != NULL;) {
        if (job_is_usable(entry->job) && entry->next_start > now.wall) {
            /* Nothing had come by the old rules, so what the new ones put in the past is no debt.
             */
            entry->marks.since = now.wall;
            entry->unsaved = true;
        }
    }
    plan_all(planner);
}

static bool can_start(const Planner *planner) {
    return planner->turns.count > 0 && planner->runs.count < planner->max_running;
}

void planner_advance(Planner *planner, Now now, size_t batch) {
    set_time(planner, now);
    for (size_t i = 0; i < batch && heap_top(&planner->retries).key <= now.elapsed.since_boot;
         i++) {
        Entry *entry = CONTAINER_OF(heap_top(&planner->retries).place, Entry, retry);
        queue_release_retries(planner, entry);
        entry_settle(planner, entry);
    }
    for (size_t i = 0; i < batch && heap_top(&planner->timers).key <= now.wall; i++) {
        Entry *entry = CONTAINER_OF(heap_top(&planner->timers).place, Entry, timer);
        timeline_advance(planner, entry);
        entry_settle(planner, entry);
    }
    for (size_t i = 0; i < batch && can_start(planner); i++) {
        queue_start_next(planner, CONTAINER_OF(heap_top(&planner->turns).place, Entry, turn));
    }
}

Usec planner_wait(const Planner *planner, Now now) {
    if (can_start(planner) || now.wall < planner->now.wall) {
        return 0;
    }
    Usec wait = USEC_INFINITY;
    if (planner->timers.count > 0) {
        wait = heap_top(&planner->timers).key - now.wall;
    }
    if (planner->retries.count > 0) {
        wait = MIN(wait, heap_top(&planner->retries).key - now.elapsed.since_boot);
    }
    return MAX(wait, 0);
}

static bool plan_retry(Planner *planner, const Run *run, RunResult result) {
    Entry *entry = run->entry;
    const bool wanted =
        run->record->trigger == TRIGGER_MANUAL || (entry_has_events(entry) && !entry->marks.paused);
    const bool from_wrong_clock =
        trigger_is_event(run->record->trigger) &&
        run->record->scheduled > MAX(entry->marks.seen, planner->now.wall);
    if (!result_is_failure(result) || run->last_attempt || run->stopping || !wanted ||
        from_wrong_clock) {
        return false;
    }
    Pending pending = unscheduled(run->record->scheduled, run->record->trigger);
    pending.attempt = (int)run->record->attempt + 1;
    const Usec delay = queue_retry_delay(entry, pending.attempt);
    pending.stage = STAGE_RETRY;
    pending.due = planner->now.wall + delay;
    pending.retry_at.since_boot = planner->now.elapsed.since_boot + delay;
    queue_add(planner, entry, pending);
    return true;
}

bool planner_finish(Planner *planner, Run *run, RunResult result, Now now) {
    set_time(planner, now);
    Run *last = planner->runs.items[--planner->runs.count];
    planner->runs.items[run->index] = last;
    last->index = run->index;

    bool retry = false;
    if (run->entry == NULL) {
        planner->orphans--;
    } else {
        run->entry->running--;
        retry = job_is_usable(run->entry->job) && plan_retry(planner, run, result);
        entry_settle(planner, run->entry);
    }
    run_free(run);
    return retry;
}

bool planner_run_now(Planner *planner, Entry *entry, Now now, Instant *scheduled, Error *why) {
    if (!job_is_usable(entry->job)) {
        return error_set(why, "the job is broken: %s", entry->job->error);
    }
    bring_up_to_date(planner, entry, now);
    *scheduled = planner->last_manual = now.wall + (now.wall == planner->last_manual);
    const bool queued = queue_offer(planner, entry, unscheduled(*scheduled, TRIGGER_MANUAL), why);
    entry_settle(planner, entry);
    return queued;
}

size_t planner_kill(Planner *planner, Entry *entry, const char *reason, Now now) {
    set_time(planner, now);
    queue_stop_runs(planner, entry, reason);
    const size_t dropped = queue_cancel(planner, entry, CANCEL_QUEUED | CANCEL_MANUAL, reason);
    entry_settle(planner, entry);
    return dropped;
}

void planner_pause(Planner *planner, Entry *entry, bool paused, Now now) {
    bring_up_to_date(planner, entry, now);
    entry->marks.paused = paused;
    if (paused) {
        queue_cancel(planner, entry, CANCEL_QUEUED, REASON_PAUSED);
    }
    planner->changed = true;
    entry_settle(planner, entry);
}

size_t planner_slot_count(const Planner *planner) {
    return planner->slot_count;
}

Entry *planner_entry_at(const Planner *planner, size_t slot) {
    Entry *entry = slot < planner->slot_count ? slot_at(planner, slot) : NULL;
    return entry != NULL && entry->job != NULL ? entry : NULL;
}

size_t planner_run_count(const Planner *planner) {
    return planner->runs.count;
}

Run *planner_run_at(const Planner *planner, size_t index) {
    return planner->runs.items[index];
}

int64_t planner_last_id(const Planner *planner) {
    return planner->last_id;
}
