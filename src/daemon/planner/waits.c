#include "daemon/planner/waits.h"

#include "daemon/planner/order.h"

WaitReason waits_wait_reason(const Planner *planner, const Entry *entry) {
    if (entry->activity == NULL) {
        return (WaitReason){0};
    }
    const Obstacle obstacle = locks_obstacle(planner->locks, entry->activity->wanted);
    return (WaitReason){.lock = obstacle.lock,
                        .holder = obstacle.holder,
                        .ahead = obstacle.ahead,
                        .owner_limit = obstacle.share_size,
                        .needs_slot = entry->activity->turn.position != 0};
}

const Entry *waits_find(const Planner *planner, const char *name) {
    return planner->hooks.find(planner->hooks.context, name);
}

bool waits_is_met(const Entry *follower, const Entry *leader) {
    return order_has_succeeded_for(leader, follower);
}

size_t waits_dependents(const Planner *planner, const Entry *entry,
                        const Entry *found[MOST_DEPENDENTS_LISTED]) {
    Follower *followers[MOST_DEPENDENTS_LISTED];
    const size_t count =
        dependents_of(planner->followers, entry->job->name, followers, MOST_DEPENDENTS_LISTED);
    for (size_t i = 0; i < count; i++) {
        found[i] = CONTAINER_OF(followers[i], Activity, follower)->entry;
    }
    return count;
}

Instant waits_own_moment(const Planner *planner, const Entry *entry) {
    return order_next_moment(planner, entry);
}

bool waits_for_boot(const Entry *entry) {
    return job_state_stats(&entry->marks)->awaits_boot != 0;
}
