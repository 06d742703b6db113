#include "daemon/alerts/alert_policy.h"

#include <string.h>

#include "base/clock.h"
#include "base/heap.h"
#include "base/text.h"
#include "daemon/alerts/excerpt.h"

#define SHORTEST_REPEAT USEC_PER_SEC
/* A job's file may be away for a moment, or be mounted late in a boot. */
#define ABSENCE_LIMIT USEC_PER_DAY
/* While a change of the files comes into force, a job may not be in the planner yet. */
#define PLANNER_LAG (100 * USEC_PER_MSEC)

/* A job of which something bad has been told, or that is to be looked at. */
typedef struct AlertState {
    TableNode node;
    HeapPlace place;
    Health health;      /* as last told; if that is good, as it was before the news */
    Instant last_alert; /* INSTANT_NONE unless `health` is bad */
    char job[];
} AlertState;

struct AlertPolicy {
    AlertPolicyParts parts;
    SlicedTask *task;
    Table states;
    Heap due;
    size_t slot; /* of the planner, that the look at all has reached; or SIZE_MAX */
    bool must_save_all;
};

static const char *state_key(const TableNode *node) {
    return CONTAINER_OF(node, AlertState, node)->job;
}

static AlertState *find_state(const AlertPolicy *policy, const char *job) {
    TableNode *node = policy->states.count > 0 ? table_find(&policy->states, job) : NULL;
    return node != NULL ? CONTAINER_OF(node, AlertState, node) : NULL;
}

static AlertState *open_state(AlertPolicy *policy, const char *job, Health health,
                              Instant last_alert) {
    AlertState *state = memory_new(1, sizeof *state + text_size(job));
    *state = (AlertState){.health = health, .last_alert = last_alert};
    memcpy(state->job, job, text_size(job));
    table_add(&policy->states, &state->node);
    return state;
}

static void state_free(TableNode *node) {
    free(CONTAINER_OF(node, AlertState, node));
}

static void close_state(AlertPolicy *policy, AlertState *state) {
    if (state->last_alert != INSTANT_NONE) {
        store_remove_last_alert(policy->parts.store, state->job);
    }
    heap_set(&policy->due, &state->place, HEAP_ABSENT);
    table_remove(&policy->states, &state->node);
    free(state);
}

static void save(const AlertPolicy *policy, const AlertState *state) {
    if (state->last_alert != INSTANT_NONE) {
        store_save_last_alert(policy->parts.store,
                              &(LastAlert){state->job, state->health, state->last_alert});
    }
}

Alert alert_policy_describe(const Job *job, Buffer *reason, Instant now) {
    const Entry *entry = job->holder;
    const Health health = entry_health(entry);
    const Instant since = entry_health_since(entry);
    health_explain(entry, reason);
    return (Alert){.job = job->name,
                   .reason = buffer_text(reason),
                   .posted = now,
                   .since = since != INSTANT_NONE ? since : now,
                   .changes = 1,
                   .health = health_is_bad(health) ? health : HEALTH_OK};
}

/* Whether there was anyone to tell. */
static bool post_alerts(const AlertPolicy *policy, const Job *job, Health previous,
                        const Routes *routes, Instant now) {
    Store *store = policy->parts.store;
    AUTO_BUFFER reason = {0};
    Alert alert = alert_policy_describe(job, &reason, now);
    alert.previous = previous;
    alert.changes = alert.health != previous;
    AUTO_FREE Record *failed =
        alert.health == HEALTH_FAILING ? store_get(store, entry_failed_run(job->holder)) : NULL;
    AUTO_FREE char *output = failed != NULL ? excerpt_of_run(store, failed->id) : NULL;
    bool posted = false;
    for (size_t i = 0; i < routes->count; i++) {
        const Route *route = &routes->items[i];
        /* Output is only for the user that it came from. */
        alert.output = failed != NULL && (!route->as_job || text_equal(route->user, failed->user))
                           ? output
                           : NULL;
        if (!route->channel->follows_runs) {
            alert_retry_post(policy->parts.alert_retry, route_address(route, alert));
            posted = true;
        }
    }
    return posted;
}

static Instant next_reminder(const AlertState *state, const Job *job, const JobSettings *defaults) {
    const Usec repeat = (job_is_usable(job) ? job->settings : defaults)->alert_repeat;
    return repeat == USEC_INFINITY ? INSTANT_NEVER
                                   : state->last_alert + MAX(repeat, SHORTEST_REPEAT);
}

/* Returns when to look again; INSTANT_NONE if there is no need to remember the job. */
static Instant evaluate(AlertPolicy *policy, AlertState *state, const Job *job, Instant now) {
    const bool was_alerted = state->last_alert != INSTANT_NONE;
    state->last_alert = MIN(state->last_alert, now); /* the clock may have stepped back */
    if (job != NULL && job->holder == NULL) {
        return now + PLANNER_LAG;
    }
    if (job == NULL) {
        return state->last_alert > now - ABSENCE_LIMIT ? state->last_alert + ABSENCE_LIMIT
                                                       : INSTANT_NONE;
    }
    const JobSettings *defaults = config_default_settings(*policy->parts.config);
    AUTO_ROUTES routes = routes_of(job, defaults);
    alert_retry_reroute(policy->parts.alert_retry, job->name, &routes);
    const Health health = entry_health(job->holder);
    if (!health_is_bad(health)) {
        if (was_alerted) {
            post_alerts(policy, job, state->health, &routes, now);
        }
        return INSTANT_NONE;
    }
    if (health != state->health || next_reminder(state, job, defaults) <= now) {
        if (routes.count == 0 || !post_alerts(policy, job, state->health, &routes, now)) {
            return INSTANT_NONE;
        }
        state->health = health;
        state->last_alert = now;
        save(policy, state);
    }
    return next_reminder(state, job, defaults);
}

static void check_job(AlertPolicy *policy, AlertState *state, const Job *job, Instant now) {
    const Instant again = evaluate(policy, state, job, now);
    if (again == INSTANT_NONE) {
        close_state(policy, state);
    } else {
        heap_set(&policy->due, &state->place, again);
    }
}

/* NULL if there is nothing to look at. */
static AlertState *state_for(AlertPolicy *policy, const Job *job, Health previous) {
    AlertState *found = find_state(policy, job->name);
    const bool may_be_bad = job->holder == NULL || health_is_bad(entry_health(job->holder));
    if (found != NULL ||
        (!may_be_bad && !alert_retry_holds(policy->parts.alert_retry, job->name))) {
        return found;
    }
    return open_state(policy, job->name, health_is_bad(previous) ? HEALTH_OK : previous,
                      INSTANT_NONE);
}

void alert_policy_on_health(AlertPolicy *policy, const Notification *notification) {
    AlertState *found = state_for(policy, notification->job, notification->previous);
    if (found == NULL) {
        return;
    }
    if (notification->job->holder != NULL) {
        check_job(policy, found, notification->job, notification->time);
    } else {
        heap_set(&policy->due, &found->place, INSTANT_NONE);
    }
    sliced_task_wake(policy->task);
}

void alert_policy_on_removal(AlertPolicy *policy, const Job *job) {
    AlertState *found = job_is_from_user(job) ? find_state(policy, job->name) : NULL;
    if (found != NULL) {
        close_state(policy, found);
    }
}

void alert_policy_recheck(AlertPolicy *policy, const Job *job) {
    AlertState *found = state_for(policy, job, HEALTH_OK);
    if (found != NULL) {
        heap_set(&policy->due, &found->place, INSTANT_NONE);
        sliced_task_wake(policy->task);
    }
}

void alert_policy_recheck_all(AlertPolicy *policy) {
    policy->slot = 0;
    sliced_task_wake(policy->task);
}

void alert_policy_save_all_later(AlertPolicy *policy) {
    policy->must_save_all = true;
    sliced_task_wake(policy->task);
}

static void save_all(AlertPolicy *policy) {
    store_clear_alerts(policy->parts.store);
    alert_retry_save_all(policy->parts.alert_retry);
    for (TableNode *node = NULL; (node = table_next(&policy->states, node)) != NULL;) {
        save(policy, CONTAINER_OF(node, AlertState, node));
    }
}

static bool all_is_well(const AlertPolicy *policy) {
    for (Health health = 0; health < HEALTH_COUNT; health++) {
        if (health_is_bad(health) && planner_health_count(policy->parts.planner, health) > 0) {
            return false;
        }
    }
    return alert_retry_is_empty(policy->parts.alert_retry);
}

/* False if there is nothing to do now. */
static bool check_next(AlertPolicy *policy, Instant now) {
    HeapPlace *top = heap_due(&policy->due, now);
    if (top != NULL) {
        AlertState *due = CONTAINER_OF(top, AlertState, place);
        check_job(policy, due, catalog_find(policy->parts.catalog, due->job), now);
        return true;
    }
    const Planner *planner = policy->parts.planner;
    if (policy->slot >= planner_slot_count(planner) || all_is_well(policy)) {
        policy->slot = SIZE_MAX;
        return false;
    }
    const Entry *entry = planner_entry_at(planner, policy->slot++);
    if (entry != NULL) {
        alert_policy_recheck(policy, entry->job);
    }
    return true;
}

static Usec run_slice(void *context, Slice slice) {
    AlertPolicy *policy = context;
    if (policy->must_save_all && store_error(policy->parts.store) == NULL) {
        policy->must_save_all = false;
        save_all(policy);
    }
    const Instant now = clock_now().wall;
    bool busy = true;
    while (busy && slice_has_time(slice)) {
        busy = check_next(policy, now);
    }
    store_commit(policy->parts.store);
    const Instant due = busy ? now : heap_top(&policy->due).key;
    return due == HEAP_ABSENT ? USEC_INFINITY : MIN(due - now, USEC_PER_WEEK);
}

static void load(void *context, const LastAlert *last_alert) {
    AlertPolicy *policy = context;
    heap_set(&policy->due,
             &open_state(policy, last_alert->job, last_alert->health, last_alert->when)->place,
             INSTANT_NONE);
}

AlertPolicy *alert_policy_new(const AlertPolicyParts *parts) {
    AlertPolicy *policy = NEW(AlertPolicy);
    *policy = (AlertPolicy){.parts = *parts,
                            .task = sliced_task_new(parts->loop, run_slice, policy),
                            .states = {.key_of = state_key}};
    store_each_last_alert(parts->store, load, policy);
    alert_policy_recheck_all(policy);
    return policy;
}

void alert_policy_free(AlertPolicy *policy) {
    table_clear(&policy->states, state_free);
    free(policy->due.items);
    sliced_task_free(policy->task);
    free(policy);
}
