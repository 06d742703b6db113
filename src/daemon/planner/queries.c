/* The functions of planner.h that only read. */
#include "daemon/planner/after.h"
#include "daemon/planner/health.h"
#include "daemon/planner/planner.h"
#include "daemon/planner/requeue.h"
#include "daemon/planner/timeline.h"

size_t planner_run_count(const Planner *planner) {
    return planner->runs.count;
}

Run *planner_run_at(const Planner *planner, size_t index) {
    return planner->runs.items[index];
}

int64_t planner_last_id(const Planner *planner) {
    return planner->last_id;
}

const Entry *planner_next_alarm(const Planner *planner, Instant *moment) {
    const HeapItem top = heap_top(&planner->alarms);
    *moment = top.key;
    return top.place != NULL ? CONTAINER_OF(top.place, Activity, alarm)->entry : NULL;
}

size_t planner_health_count(const Planner *planner, Health health) {
    return planner->health_counts[health];
}

Instant planner_next_moment(const Planner *planner, const Entry *entry) {
    return entry_next_moment(planner, entry);
}

Instant planner_after_moment(const Planner *planner, const Entry *entry) {
    return after_next_moment(planner, entry);
}

size_t planner_upcoming(const Entry *entry, Instant after, Event *events, size_t most) {
    return timeline_upcoming(entry, after, events, most);
}

const char *entry_why_standing_by(const Entry *entry) {
    return entry->is_mirror && entry->activity != NULL ? entry->activity->fleet_standby : NULL;
}

void health_explain(const Entry *entry, Buffer *out) {
    const char *of_fleet = entry->activity != NULL ? entry->activity->fleet_reason : NULL;
    if (of_fleet != NULL && job_error(entry->job) == NULL && health_is_bad(entry_health(entry))) {
        buffer_add(out, of_fleet);
    } else {
        health_add_reason(out, entry);
    }
}

WaitReason planner_wait_reason(const Planner *planner, const Entry *entry) {
    if (entry->activity == NULL) {
        return (WaitReason){0};
    }
    WaitReason reason = locks_wait_reason(planner->locks, entry->activity->wanted);
    reason.lock = entry->is_mirror ? entry->activity->fleet_lock : reason.lock;
    reason.needs_slot = entry->activity->ready.position != 0;
    reason.shortage = planner->slot_shortage;
    return reason;
}

const Entry *planner_find(const Planner *planner, const char *name) {
    return planner->hooks.find(planner->hooks.context, name);
}

size_t planner_dependents(const Planner *planner, const Entry *entry,
                          const Entry *found[MOST_DEPENDENTS_LISTED]) {
    Dependent *dependents[MOST_DEPENDENTS_LISTED];
    const size_t count =
        dependents_of(planner->dependents, entry->job->name, dependents, MOST_DEPENDENTS_LISTED);
    for (size_t i = 0; i < count; i++) {
        found[i] = CONTAINER_OF(dependents[i], Activity, dependent)->entry;
    }
    return count;
}

enum { VISITS_PER_RESULT = 4 };

/* A timer may also be for the start of a jitter, the end of a pause or a change of health. */
static bool starts_a_run(const Entry *entry, Instant moment) {
    if (!entry_has_events(entry) || entry->state.paused) {
        return false;
    }
    for (size_t i = 0; i < entry->state.pending_count; i++) {
        if (entry->state.pending[i].due == moment) {
            return true;
        }
    }
    return moment == entry->next_start && entry->job->settings->jitter == 0;
}

PeekDue planner_peek_due(const Planner *planner, Instant until, DueJob *out, size_t most) {
    const Heap *timers = &planner->timers;
    PeekDue peek = {.following = INSTANT_NEVER, .nothing_else = true};
    /* A breadth-first walk of the heap, which does not descend below items later than `until`. */
    ARRAY(size_t) reached = {0};
    ARRAY_PUSH(&reached, 0);
    for (size_t visited = 0; visited < reached.count && reached.items[visited] < timers->count;
         visited++) {
        const size_t index = reached.items[visited];
        const HeapItem item = timers->items[index];
        if (item.key > until) {
            peek.following = MIN(peek.following, item.key);
            continue;
        }
        if (peek.count == most || visited >= most * VISITS_PER_RESULT) {
            peek.following = INSTANT_NEVER;
            peek.nothing_else = false;
            break;
        }
        const Entry *entry = CONTAINER_OF(item.place, Entry, timer);
        const bool starts = starts_a_run(entry, item.key);
        peek.nothing_else &= starts && !entry_is_busy(entry);
        if (starts) {
            out[peek.count++] = (DueJob){entry->job, item.key};
        }
        ARRAY_PUSH(&reached, 2 * index + 1);
        ARRAY_PUSH(&reached, 2 * index + 2);
    }
    free(reached.items);
    return peek;
}
