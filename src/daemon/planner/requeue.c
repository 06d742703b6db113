#include "daemon/planner/requeue.h"

#include "base/text.h"
#include "daemon/planner/after.h"
#include "daemon/planner/health.h"
#include "daemon/planner/queue.h"
#include "daemon/planner/timeline.h"
#include "jobs/model/job.h"

_Static_assert(HEAP_ABSENT == INSTANT_NEVER, "what never comes leaves its heap");

/* Where an entry belongs in the planner's heaps. */
typedef struct HeapKeys {
    Deadlines next;
    Instant alarm;
    bool wants_slot;
} HeapKeys;

char *entry_lock_names(const Entry *entry) {
    const char *locks = entry->job->settings->locks;
    const uid_t owner = origin_user(job_origin(entry->job));
    return owner != 0 ? locks_with_quota(locks, owner) : text_copy(locks);
}

Instant entry_next_moment(const Planner *planner, const Entry *entry) {
    const Instant event = timeline_next_moment(planner, entry);
    const Instant own = after_next_moment(planner, entry);
    return MIN(event, own);
}

static void scan_pending(Planner *planner, Entry *entry, Deadlines *next) {
    for (size_t i = 0; job_is_usable(entry->job) && i < entry->state.pending_count; i++) {
        Pending *pending = &entry->state.pending[i];
        if (pending->stage == STAGE_WAITING) {
            next->wall = MIN(next->wall, pending->due);
        } else if (pending->stage == STAGE_RETRY) {
            next->elapsed.since_boot = MIN(next->elapsed.since_boot, pending->retry_at.since_boot);
        } else if (pending->sequence == 0) {
            pending->sequence = ++planner->last_sequence;
        }
    }
}

/* Queues the entry for its locks. Returns whether a run could start, given a free slot. */
static bool wait_for_locks(Planner *planner, Entry *entry) {
    const Pending *next = queue_next(entry);
    if (next == NULL) {
        if (entry->activity != NULL) {
            locks_release(planner->locks, &entry->activity->wanted);
            entry->activity->is_waiting = false;
        }
        return false;
    }
    Activity *activity = entry_activity(entry);
    if (activity->wanted == NULL) {
        AUTO_FREE char *names = entry_lock_names(entry);
        locks_want(planner->locks, &activity->wanted, names, entry);
    }
    const bool is_clear = locks_wait(planner->locks, activity->wanted, next->sequence);
    const WaitReason wait = locks_wait_reason(planner->locks, activity->wanted);
    /* A long wait for a lock is usual, and must not count as one for a slot. */
    if (!activity->is_waiting || (wait.lock != NULL) != (activity->wait.lock != NULL)) {
        activity->waiting_since = planner->now.elapsed;
    }
    activity->is_waiting = true;
    activity->wait = wait;
    activity->wait.shortage = planner->slot_shortage;
    return is_clear;
}

static void update_health(Planner *planner, Entry *entry, Deadlines *next) {
    const Health health = health_evaluate(planner, entry, next);
    const Health previous = entry_health(entry);
    if (health == previous) {
        return;
    }
    /* Wait until the previous daemon's runs are adopted: they may show that nothing has changed. */
    if (!planner->has_advanced && health != HEALTH_BROKEN) {
        entry_review_soon(planner, entry);
        return;
    }
    /* The events that passed while it was broken come first: they may make it overdue. */
    if (previous == HEALTH_BROKEN && health == HEALTH_OK &&
        entry->next_start < planner->now.wall - GRACE) {
        return;
    }
    job_state_edit_stats(&entry->state); /* saves `first_loaded` before `health_since` changes */
    entry->state.health = (uint8_t)health;
    entry->state.health_since = planner->now.wall;
    planner->health_counts[previous]--;
    planner->health_counts[health]++;
    planner->changed = true;
    planner->hooks.health(planner->hooks.context, entry, previous);
}

static void update_heaps(Planner *planner, Entry *entry, HeapKeys keys) {
    heap_set(&planner->timers, &entry->timer, keys.next.wall);
    const bool active = keys.wants_slot || keys.alarm != INSTANT_NEVER ||
                        keys.next.elapsed.since_boot != USEC_INFINITY;
    if (!active && entry->activity == NULL) {
        return;
    }
    Activity *activity = entry_activity(entry);
    heap_set(&planner->elapsed_timers, &activity->elapsed_timer, keys.next.elapsed.since_boot);
    heap_set(&planner->alarms, &activity->alarm, keys.alarm);
    if (keys.wants_slot != (activity->ready.position != 0)) {
        heap_set(&planner->ready, &activity->ready,
                 keys.wants_slot ? ++planner->last_sequence : HEAP_ABSENT);
    }
    if (!active && entry->running == 0 && activity->wanted == NULL && activity->search == NULL &&
        activity->dependent.group == NULL && !list_is_linked(&activity->review)) {
        free(activity);
        entry->activity = NULL;
    }
}

void entry_requeue(Planner *planner, Entry *entry) {
    if (entry->is_mirror) {
        planner->hooks.mirror_changed(planner->hooks.context, entry, false);
        return;
    }
    const Instant after_last = after_last_moment(planner, entry);
    const Instant pause_ends = entry_paused_until(entry);
    const Instant next_start = timeline_is_searching(entry) ? INSTANT_NEVER : entry->next_start;
    HeapKeys keys = {.next = {MIN(next_start, after_last), after_elapsed_moment(planner, entry)},
                     .alarm = INSTANT_NEVER};
    if (pause_ends != INSTANT_NONE) {
        keys.next.wall = MIN(keys.next.wall, pause_ends);
    }
    /* A one-shot job is postponed, not skipped. */
    if (entry->state.paused && job_runs_once(entry->job)) {
        keys.next.wall = pause_ends != INSTANT_NONE ? pause_ends : INSTANT_NEVER;
    }
    scan_pending(planner, entry, &keys.next);
    keys.wants_slot = wait_for_locks(planner, entry);
    if (entry_has_events(entry) && entry->job->settings->wake) {
        keys.alarm = pause_ends != INSTANT_NONE ? pause_ends : entry_next_moment(planner, entry);
    }
    if (entry->activity != NULL && entry->activity->starts_when_idle && !entry_is_busy(entry)) {
        entry->activity->starts_when_idle = false;
        entry_review_soon(planner, entry);
    }
    planner->scripts_changed |= planner->script_run_count > 0 && job_is_usable(entry->job) &&
                                entry->job->settings->part_of != NULL;
    update_health(planner, entry, &keys.next);
    keys.next.wall = timeline_is_behind(entry) ? INSTANT_NEVER : keys.next.wall;
    update_heaps(planner, entry, keys);
    if (planner->changed) {
        planner->changed = entry->unsaved = false;
        planner->hooks.save(planner->hooks.context, entry);
    }
}

void entry_unschedule(Planner *planner, Entry *entry) {
    if (entry->activity != NULL) {
        locks_release(planner->locks, &entry->activity->wanted);
    }
    update_heaps(planner, entry,
                 (HeapKeys){{INSTANT_NEVER, {USEC_INFINITY}}, INSTANT_NEVER, false});
}

void entry_dequeue(Planner *planner, Entry *entry) {
    timeline_stop(entry);
    planner->scripts_changed |= planner->script_run_count > 0;
    if (entry->activity != NULL) {
        dependents_set(planner->dependents, &entry->activity->dependent, NULL);
        list_remove(&entry->activity->review);
    }
    entry_unschedule(planner, entry);
}
