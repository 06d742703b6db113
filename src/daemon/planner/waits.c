#include "daemon/planner/waits.h"

#include "daemon/planner/order.h"

WaitReason planner_wait_reason(const Planner *planner, const Entry *entry) {
    if (entry->activity == NULL) {
        return (WaitReason){0};
    }
    const Blocker blocker = locks_blocker(planner->locks, entry->activity->wanted);
    return (WaitReason){.lock = blocker.lock,
                        .holder = blocker.holder,
                        .ahead = blocker.ahead,
                        .owner_limit = blocker.quota_size,
                        .needs_slot = entry->activity->ready.position != 0};
}

const Entry *planner_find(const Planner *planner, const char *name) {
    return planner->hooks.find(planner->hooks.context, name);
}

bool entry_dependency_is_met(const Entry *dependent, const Entry *dependency) {
    return order_has_succeeded_for(dependency, dependent);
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

Instant planner_after_moment(const Planner *planner, const Entry *entry) {
    return after_next_moment(planner, entry);
}

bool entry_awaits_boot(const Entry *entry) {
    return job_state_stats(&entry->state)->awaits_boot != 0;
}
