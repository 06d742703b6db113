#include "daemon/planner/advance.h"

#include "daemon/planner/order.h"
#include "daemon/planner/queue.h"
#include "daemon/planner/reconcile.h"
#include "daemon/planner/requeue.h"
#include "daemon/planner/running.h"
#include "daemon/planner/timeline.h"
#include "jobs/model/once.h"

/* In jobs of a batch: counting a backlog is much more work than taking one event, and seeing that
 * an entry needs no new plan is much less. */
enum { COST_OF_BACKLOG = 8, CHECKS_PER_JOB = 128, REPLANS_PER_JOB = 4 };

enum { MOST_REPLANNED_FIRST = 64 };

void advance_plan(Planner *planner, Entry *entry) {
    /* What a search that is cut short had yet to look at is left to the new keys. */
    const Instant unseen = timeline_is_searching(entry)
                               ? MAX(entry->state.since, entry->next_start - 1)
                               : INSTANT_NEVER;
    reconcile_check(planner, entry);
    entry->state.since = MIN(entry->state.since, unseen);
    timeline_plan(planner, entry);
    entry_requeue(planner, entry);
}

/* Plans it anew if the sweep has yet to, as of the moment that called for it. Doing so twice does
 * no harm. Returns whether there was anything to do. */
static bool replan_if_stale(Planner *planner, Entry *entry) {
    if (planner->replan_cursor == 0) {
        return false;
    }
    JobState *state = &entry->state;
    const Instant now = planner->now.wall;
    const bool old_zone = planner->zones_changed != INSTANT_NONE && job_is_usable(entry->job);
    if (old_zone && state->since < planner->zones_changed &&
        entry->next_start > planner->zones_changed) {
        /* Nothing had come by the old rules, so what the new ones put in the past is no debt. */
        state->since = planner->zones_changed;
        entry->unsaved = true;
    }
    if (MAX(state->seen, state->since) > now) {
        planner->now.wall = planner->steady_from;
        reconcile_check(planner, entry);
        planner->now.wall = now;
    } else if (!old_zone && state->stats == NULL && state->pending_count == 0 &&
               state->health_since <= now && entry->next_start > now) {
        return false;
    }
    advance_plan(planner, entry);
    return true;
}

static void begin_sweep(Planner *planner) {
    planner->replan_cursor = planner->slots.count;
    planner->sweep_is_new = planner->slots.count > 0;
}

/* The jobs that fire most often are near the top of the heap, and should not wait for the sweep. */
static void replan_soonest(Planner *planner, size_t batch) {
    Entry *soonest[MOST_REPLANNED_FIRST];
    const size_t count = MIN(planner->timers.count, MIN(2 * batch, (size_t)MOST_REPLANNED_FIRST));
    for (size_t i = 0; i < count; i++) {
        soonest[i] = CONTAINER_OF(planner->timers.items[i].place, Entry, timer);
    }
    for (size_t i = 0; i < count; i++) {
        replan_if_stale(planner, soonest[i]);
    }
    planner->sweep_is_new = false;
}

static void sweep(Planner *planner, size_t batch) {
    for (size_t spent = 0; planner->replan_cursor > 0 && spent / CHECKS_PER_JOB < batch &&
                           planner->work_done < EFFORT_SLICE;
         planner->replan_cursor--) {
        Entry *entry = slots_at(&planner->slots, planner->replan_cursor - 1);
        spent +=
            entry != NULL && replan_if_stale(planner, entry) ? CHECKS_PER_JOB / REPLANS_PER_JOB : 1;
    }
}

void advance_set_time(Planner *planner, Now now) {
    const Instant before = planner->now.wall;
    planner->now = now;
    if (before == INSTANT_NONE || now.wall < before) {
        planner->steady_from = now.wall;
        planner->zones_changed =
            planner->replan_cursor > 0 ? MIN(planner->zones_changed, now.wall) : INSTANT_NONE;
        begin_sweep(planner);
    }
}

void advance_note_new_zones(Planner *planner) {
    planner->zones_changed = planner->now.wall;
    begin_sweep(planner);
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

/* The pause holds for the events up to its end, however late that is noticed. */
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

void advance_entry(Planner *planner, Entry *entry) {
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
    queue_release_retries(planner, entry);
    after_advance(planner, entry);
    entry_requeue(planner, entry);
}

static bool can_start(const Planner *planner) {
    return planner->ready.count > 0 && planner->runs.count < planner->max_running;
}

static const Entry *fire_timers(Planner *planner, size_t batch) {
    const Now now = planner->now;
    for (size_t i = 0; i < batch; i++) {
        HeapPlace *due = heap_due(&planner->elapsed_timers, now.elapsed.since_boot);
        if (due == NULL) {
            break;
        }
        review(planner, CONTAINER_OF(due, Activity, elapsed_timer)->entry);
    }
    for (size_t spent = 0; spent < batch && planner->work_done < EFFORT_SLICE &&
                           heap_top(&planner->timers).key <= now.wall;) {
        const HeapItem top = heap_top(&planner->timers);
        Entry *entry = CONTAINER_OF(top.place, Entry, timer);
        if (entry_is_outdated(planner, entry)) {
            return entry;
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

static const Entry *start_ready(Planner *planner, size_t batch) {
    for (size_t i = 0; i < batch && can_start(planner); i++) {
        Entry *entry = CONTAINER_OF(heap_top(&planner->ready).place, Activity, ready)->entry;
        if (entry_is_outdated(planner, entry)) {
            return entry;
        }
        /* The clock or its locks may have changed while it waited for the slot. */
        if (!replan_if_stale(planner, entry)) {
            entry_requeue(planner, entry);
        }
        if (entry->activity != NULL && entry->activity->ready.position != 0) {
            running_start(planner, entry);
        }
    }
    return NULL;
}

/* One slice, however many are waiting. */
static const Entry *resume_searches(Planner *planner, size_t batch) {
    WorkBudget budget = work_budget_of(EFFORT_SLICE);
    for (size_t i = 0;
         i < batch && !work_budget_is_spent(&budget) && !list_is_empty(&planner->searches); i++) {
        Entry *entry = LIST_FIRST(Activity, &planner->searches, searching)->entry;
        if (entry_is_outdated(planner, entry)) {
            return entry;
        }
        timeline_resume(planner, entry, &budget);
        entry_requeue(planner, entry);
    }
    return NULL;
}

const Entry *advance_batch(Planner *planner, size_t batch) {
    planner->work_done = 0;
    planner->has_advanced = true;
    if (planner->sweep_is_new) {
        replan_soonest(planner, batch);
    }
    const Entry *among_timers = fire_timers(planner, batch);
    do_reviews(planner, batch);
    const size_t running = planner->runs.count;
    const Entry *among_ready = start_ready(planner, batch);
    const Entry *among_searches = NULL;
    if (planner->runs.count == running) { /* else those runs would wait for it */
        sweep(planner, batch);
        /* A search waits for the sweep, which may start it anew. */
        among_searches = planner->replan_cursor == 0 ? resume_searches(planner, batch) : NULL;
    }
    return among_ready != NULL ? among_ready : among_timers != NULL ? among_timers : among_searches;
}

Usec advance_wait(const Planner *planner, Now now) {
    if (can_start(planner) || now.wall < planner->now.wall || planner->replan_cursor > 0 ||
        !list_is_empty(&planner->reviews) || !list_is_empty(&planner->searches) ||
        dependents_any_notified(planner->dependents)) {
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
