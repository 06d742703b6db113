#include "daemon/planner/waits.h"

#include "daemon/planner/order.h"

Holdup waits_holdup(const Planner *planner, const Entry *entry) {
    if (entry->activity == NULL) {
        return (Holdup){0};
    }
    const Obstacle obstacle = locks_obstacle(planner->locks, entry->activity->wanted);
    return (Holdup){.lock = obstacle.lock,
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

size_t waits_followers(const Planner *planner, const Entry *entry,
                       const Entry *found[MOST_FOLLOWERS_LISTED]) {
    Follower *followers[MOST_FOLLOWERS_LISTED];
    const size_t count =
        followers_of(planner->followers, entry->job->name, followers, MOST_FOLLOWERS_LISTED);
    for (size_t i = 0; i < count; i++) {
        found[i] = CONTAINER_OF(followers[i], Activity, follower)->entry;
    }
    return count;
}

Instant waits_own_moment(const Planner *planner, const Entry *entry) {
    return order_next_moment(planner, entry);
}

bool waits_for_boot(const Entry *entry) {
    return marks_past(&entry->marks)->awaits_boot != 0;
}
