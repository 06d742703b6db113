#include "daemon/planner/requeue.h"

#include "base/text.h"
#include "daemon/planner/health.h"
#include "daemon/planner/order.h"
#include "daemon/planner/queue.h"
#include "daemon/planner/timeline.h"
#include "jobs/model/once.h"

_Static_assert(HEAP_ABSENT == INSTANT_NEVER, "what never comes leaves its heap");

/* Where an entry belongs. */
typedef struct Places {
    Deadlines next;
    Instant alarm;
    bool wants_slot;
} Places;

char *entry_lock_names(const Entry *entry) {
    const char *locks = entry->job->settings->locks;
    const uid_t owner = origin_user(job_origin(entry->job));
    return owner != 0 ? locks_with_share(locks, owner) : text_copy(locks);
}

Instant entry_next_moment(const Planner *planner, const Entry *entry) {
    const Instant event = timeline_next_moment(planner, entry);
    const Instant own = order_next_moment(planner, entry);
    return MIN(event, own);
}

static void look_at_pending(Planner *planner, Entry *entry, Deadlines *next) {
    for (size_t i = 0; job_is_usable(entry->job) && i < entry->marks.pending_count; i++) {
        Pending *pending = &entry->marks.pending[i];
        if (pending->stage == STAGE_WAITING) {
            next->wall = MIN(next->wall, pending->due);
        } else if (pending->stage == STAGE_RETRY) {
            next->elapsed.since_boot = MIN(next->elapsed.since_boot, pending->retry_at.since_boot);
        } else if (pending->turn == 0) {
            pending->turn = ++planner->last_turn;
        }
    }
}

/* Whether a run of it could start, if there were a slot. */
static bool line_up(Planner *planner, Entry *entry) {
    const Pending *next = queue_next(entry);
    if (next == NULL) {
        if (entry->activity != NULL) {
            locks_give_up(planner->locks, &entry->activity->wanted);
        }
        return false;
    }
    Activity *activity = entry_activity(entry);
    if (activity->wanted == NULL) {
        AUTO_FREE char *names = entry_lock_names(entry);
        locks_want(planner->locks, &activity->wanted, names, entry);
    }
    return locks_line_up(planner->locks, activity->wanted, next->turn);
}

static void update_health(Planner *planner, Entry *entry, Deadlines *next) {
    const Health health = health_judge(planner, entry, next);
    const Health previous = entry_health(entry);
    if (health == previous) {
        return;
    }
    /* The runs of the last daemon may yet show that nothing has changed. */
    if (!planner->under_way && health != HEALTH_BROKEN) {
        core_review_soon(planner, entry);
        return;
    }
    job_state_edit_stats(&entry->marks); /* which keeps the time of its first loading */
    entry->marks.health = (uint8_t)health;
    entry->marks.health_since = planner->now.wall;
    planner->health_counts[previous]--;
    planner->health_counts[health]++;
    planner->changed = true;
    planner->hooks.health(planner->hooks.context, entry, previous);
}

static void file(Planner *planner, Entry *entry, Places places) {
    heap_set(&planner->timers, &entry->timer, places.next.wall);
    const bool active = places.wants_slot || places.alarm != INSTANT_NEVER ||
                        places.next.elapsed.since_boot != USEC_INFINITY;
    if (!active && entry->activity == NULL) {
        return;
    }
    Activity *activity = entry_activity(entry);
    heap_set(&planner->countdowns, &activity->countdown, places.next.elapsed.since_boot);
    heap_set(&planner->alarms, &activity->alarm, places.alarm);
    if (places.wants_slot != (activity->turn.position != 0)) {
        heap_set(&planner->turns, &activity->turn,
                 places.wants_slot ? ++planner->last_turn : HEAP_ABSENT);
    }
    if (!active && entry->running == 0 && activity->wanted == NULL && activity->search == NULL &&
        activity->follower.group == NULL && !list_is_linked(&activity->review)) {
        free(activity);
        entry->activity = NULL;
    }
}

void entry_requeue(Planner *planner, Entry *entry) {
    const Instant rest_ends = order_rest_ends(planner, entry);
    const Instant pause_ends = entry_paused_until(entry);
    const Instant next_start = timeline_is_searching(entry) ? INSTANT_NEVER : entry->next_start;
    Places places = {.next = {MIN(next_start, rest_ends), order_boot_moment(planner, entry)},
                     .alarm = INSTANT_NEVER};
    if (pause_ends != INSTANT_NONE) {
        places.next.wall = MIN(places.next.wall, pause_ends);
    }
    if (entry->marks.paused && job_runs_once(entry->job)) { /* put off, not skipped */
        places.next.wall = pause_ends != INSTANT_NONE ? pause_ends : INSTANT_NEVER;
    }
    look_at_pending(planner, entry, &places.next);
    places.wants_slot = line_up(planner, entry);
    if (entry_has_events(entry) && entry->job->settings->wake) {
        places.alarm = pause_ends != INSTANT_NONE ? pause_ends : entry_next_moment(planner, entry);
    }
    if (entry->activity != NULL && entry->activity->follows_when_idle && !entry_is_busy(entry)) {
        entry->activity->follows_when_idle = false;
        core_review_soon(planner, entry);
    }
    update_health(planner, entry, &places.next);
    places.next.wall = timeline_is_behind(entry) ? INSTANT_NEVER : places.next.wall;
    file(planner, entry, places);
    if (planner->changed) {
        planner->changed = entry->unsaved = false;
        planner->hooks.save(planner->hooks.context, entry);
    }
}

void entry_withdraw(Planner *planner, Entry *entry) {
    timeline_stop(entry);
    if (entry->activity != NULL) {
        locks_give_up(planner->locks, &entry->activity->wanted);
        dependents_set(planner->followers, &entry->activity->follower, NULL);
        list_remove(&entry->activity->review);
    }
    file(planner, entry, (Places){{INSTANT_NEVER, {USEC_INFINITY}}, INSTANT_NEVER, false});
}
