#include "daemon/planner/alert_policy.h"

#define SHORTEST_REPEAT USEC_PER_SEC

Instant alert_policy_next_reminder(const AlertHistory *history, Usec repeat) {
    return repeat == USEC_INFINITY ? INSTANT_NEVER : history->when + MAX(repeat, SHORTEST_REPEAT);
}

AlertDecision alert_policy_decide(AlertHistory *history, const Entry *entry, bool to_owner,
                                  Usec repeat, Instant now) {
    const Health health = entry_health(entry);
    const bool was_told = history->when != INSTANT_NONE;
    history->when = MIN(history->when, now); /* the clock may have stepped back */
    if (!health_is_bad(health) && !was_told) {
        return (AlertDecision){false, INSTANT_NONE};
    }
    /* A job that was turned off while in trouble has not recovered. */
    if (!health_is_bad(health) && entry_awaits_success(entry)) {
        return (AlertDecision){false, INSTANT_NEVER};
    }
    const Mute *mute = entry_mute(entry);
    const bool mute_applies = to_owner || mute->only_owners == 0;
    if (mute_applies && mute_is_active(mute, now)) {
        return (AlertDecision){false, mute->until};
    }
    if (!health_is_bad(health)) {
        return (AlertDecision){true, INSTANT_NONE};
    }
    const bool mute_has_ended = mute_applies && history->when < mute->until && mute->until <= now;
    const bool send = !was_told || health != history->health || mute_has_ended ||
                      alert_policy_next_reminder(history, repeat) <= now;
    if (send) {
        *history = (AlertHistory){health, now};
    }
    return (AlertDecision){send, alert_policy_next_reminder(history, repeat)};
}
