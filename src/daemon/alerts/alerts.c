#include "daemon/alerts/alerts.h"

#include <string.h>

#include "base/clock.h"
#include "base/heap.h"
#include "base/text.h"
#include "daemon/alerts/excerpt.h"
#include "daemon/alerts/pings.h"
#include "daemon/planner/alert_policy.h"

/* How long a job must be gone to count as removed. An editor may take its file away briefly. */
#define REMOVAL_DELAY (3 * USEC_PER_SEC)
/* A disk may be full, or the database locked, for this long without an alert. */
#define STORE_PATIENCE USEC_PER_MINUTE
/* The fleet says that a job was removed once no host has it. */
#define FLEET_REMOVAL_DELAY USEC_PER_HOUR
/* While a reload is being applied, a job may not be in the planner yet. */
#define PLANNER_LAG (100 * USEC_PER_MSEC)

/* A user can mute their own channels but not the administrator's, so the two are tracked apart. */
typedef struct Audience {
    AlertHistory history;
    char *routes; /* of the last alert, for the one that says that the job was removed; or NULL */
} Audience;

/* Exists for a job whose last alert reported bad health, or that is waiting to be checked. */
typedef struct AlertState {
    TableNode node;
    HeapPlace place;
    Audience audiences[2]; /* indexed by `to_owner` */
    Instant missing_since; /* or INSTANT_NONE; for DAEMON_SUBJECT, when its trouble began */
    char *fleet_routes;    /* of a shared job that has been removed here; or NULL */
    char job[];
} AlertState;

struct Alerts {
    AlertsParts parts;
    AlertSenders *senders;
    AlertRetry *retry;
    AlertQueues *queues;
    AlertTests *tests;
    SlicedTask *task;
    Table states;
    Heap due;
    Texts fleet_troubles;
    bool fleet_is_clear;
    size_t slot;   /* the planner slot that recheck_all has reached; or SIZE_MAX */
    bool reloaded; /* the retries wait until recheck_all has moved the alerts to their new routes */
};

/* Each job's last alert is stored in the same transaction as the queued alerts. */

static const char *state_key(const TableNode *node) {
    return CONTAINER_OF(node, AlertState, node)->job;
}

static AlertState *find_state(const Alerts *alerts, const char *job) {
    TableNode *node = table_find(&alerts->states, job);
    return node != NULL ? CONTAINER_OF(node, AlertState, node) : NULL;
}

static AlertState *open_state(Alerts *alerts, const char *job, Health health) {
    AlertState *state = memory_new(1, sizeof *state + text_size(job));
    const Audience untold = {.history = {health, INSTANT_NONE}};
    *state = (AlertState){.audiences = {untold, untold}, .missing_since = INSTANT_NONE};
    memcpy(state->job, job, text_size(job));
    table_add(&alerts->states, &state->node);
    return state;
}

static void state_free(TableNode *node) {
    AlertState *state = CONTAINER_OF(node, AlertState, node);
    free(state->audiences[false].routes);
    free(state->audiences[true].routes);
    free(state->fleet_routes);
    free(state);
}

static void close_state(Alerts *alerts, AlertState *state) {
    heap_set(&alerts->due, &state->place, HEAP_ABSENT);
    table_remove(&alerts->states, &state->node);
    state_free(&state->node);
}

static void save(const Alerts *alerts, const AlertState *state, bool to_owner) {
    const Audience *audience = &state->audiences[to_owner];
    if (audience->history.when != INSTANT_NONE) {
        store_save_last_alert(alerts->parts.store,
                              &(LastAlert){state->job, to_owner, audience->history.health,
                                           audience->history.when, audience->routes});
    }
}

static void forget(const Alerts *alerts, AlertState *state, bool to_owner) {
    Audience *audience = &state->audiences[to_owner];
    if (audience->history.when != INSTANT_NONE) {
        store_remove_last_alert(alerts->parts.store, state->job, to_owner);
    }
    free(audience->routes);
    *audience = (Audience){.history = {HEALTH_OK, INSTANT_NONE}};
}

/* `failed` is the run whose output goes with the alert; or NULL. */
static void post_to_routes(const Alerts *alerts, Alert alert, const Record *failed,
                           const Routes *routes, bool to_owner) {
    /* The id of a failed run means another after a change of run-on. */
    AUTO_FREE char *output = failed != NULL && text_equal(failed->job, alert.job)
                                 ? excerpt_of_run(alerts->parts.store, failed->id)
                                 : NULL;
    alert.changes = alert.health != alert.previous;
    for (size_t i = 0; i < routes->count; i++) {
        const Route *route = &routes->items[i];
        /* A job's output goes only to the user whose run produced it. */
        alert.output = failed != NULL && (!route->as_job || text_equal(route->user, failed->user))
                           ? output
                           : NULL;
        if (!route->channel->follows_runs && route_is_owners(route) == to_owner) {
            alert_queues_add(alerts->queues, route_address(route, alert));
        }
    }
}

static void post_alerts(const Alerts *alerts, const Job *job, Health previous, const Routes *routes,
                        bool to_owner, Instant now) {
    AUTO_BUFFER reason = {0};
    health_explain(job->entry, &reason);
    Alert alert = alert_about(job, now);
    alert.reason = buffer_text(&reason);
    alert.previous = previous;
    AUTO_FREE Record *failed = alert.health == HEALTH_FAILING
                                   ? store_get(alerts->parts.store, entry_failed_run(job->entry))
                                   : NULL;
    post_to_routes(alerts, alert, failed, routes, to_owner);
}

/* These four post any alert that is due. They return when to check again, or INSTANT_NONE if the
 * state is no longer needed. */

static Instant evaluate_for(Alerts *alerts, AlertState *state, const Job *job, const Routes *routes,
                            bool to_owner, Instant now) {
    Audience *audience = &state->audiences[to_owner];
    /* A user does not decide how often the administrator is reminded. */
    const JobSettings *settings = job_is_usable(job) && (to_owner || !job_is_from_user(job))
                                      ? job->settings
                                      : config_default_settings(*alerts->parts.config);
    AUTO_FREE char *encoded = routes_encode(routes, to_owner);
    AlertHistory history = audience->history;
    const AlertDecision decision =
        alert_policy_decide(&history, job->entry, to_owner, settings->alert_repeat, now);
    if (decision.send && encoded != NULL) {
        post_alerts(alerts, job, audience->history.health, routes, to_owner, now);
    }
    if (decision.again == INSTANT_NONE || encoded == NULL) {
        forget(alerts, state, to_owner);
        return INSTANT_NONE;
    }
    audience->history = history;
    /* An `at` job is always removed after its run, which is no news. */
    if (job_runs_once(job) || decision.send || !text_equal(encoded, audience->routes)) {
        free(audience->routes);
        audience->routes = job_runs_once(job) ? NULL : text_copy(encoded);
        save(alerts, state, to_owner);
    }
    return decision.again;
}

/* A user's command is not run: the administrator may have removed the job to stop that user. */
static void post_removal(void *queues, Alert alert) {
    if (alert.owner == 0 || channel_find(alert.channel)->delivery != DELIVERY_COMMAND) {
        alert_queues_add(queues, alert);
    }
}

static Instant evaluate_missing(Alerts *alerts, AlertState *state, Instant now) {
    if (state->missing_since == INSTANT_NONE || state->missing_since > now) {
        state->missing_since = now;
    }
    const bool has_news =
        state->audiences[false].routes != NULL || state->audiences[true].routes != NULL;
    if (has_news && now < state->missing_since + REMOVAL_DELAY) {
        return state->missing_since + REMOVAL_DELAY;
    }
    for (int to_owner = 0; to_owner < 2; to_owner++) {
        const Audience *audience = &state->audiences[to_owner];
        AUTO_FREE char *reason =
            text_format("the job is no longer in any file; the last alert said that it was %s",
                        health_name(audience->history.health));
        const Alert alert = {.job = state->job,
                             .reason = reason,
                             .posted = now,
                             .since = state->missing_since,
                             .changes = 1,
                             .health = HEALTH_OFF,
                             .previous = audience->history.health};
        if (audience->routes != NULL && audience->history.when != INSTANT_NONE) {
            routes_address_each(audience->routes, alert, post_removal, alerts->queues);
        }
        forget(alerts, state, to_owner);
    }
    const Instant kept_until = state->missing_since + FLEET_REMOVAL_DELAY;
    return state->fleet_routes != NULL && now < kept_until ? kept_until : INSTANT_NONE;
}

static void post_about_daemon(const Alerts *alerts, Alert alert, const Texts *troubles) {
    AUTO_BUFFER reason = {0};
    for (size_t i = 0; i < troubles->count; i++) {
        buffer_printf(&reason, "%s%s", i > 0 ? "; and " : "", troubles->items[i]);
    }
    alert.job = DAEMON_SUBJECT;
    alert.reason = troubles->count > 0 ? reason.data : "the daemon has no problems any more";
    alert.health = troubles->count > 0 ? HEALTH_FAILING : HEALTH_OK;
    alert.changes = alert.health != alert.previous;
    AUTO_ROUTES routes = routes_of_defaults(config_default_settings(*alerts->parts.config));
    for (size_t i = 0; i < routes.count; i++) {
        alert_queues_add(alerts->queues, route_address(&routes.items[i], alert));
    }
}

/* In place of routes, its audience has the loss files that the last alert knew of. */
static Instant evaluate_daemon(Alerts *alerts, AlertState *state, Instant now) {
    Audience *audience = &state->audiences[false];
    CLEANUP(texts_free) Texts troubles = {0};
    store_add_troubles(alerts->parts.store, &troubles);
    texts_add_copies(&troubles, &alerts->fleet_troubles);
    const Texts *losses = store_losses(alerts->parts.store);
    AUTO_BUFFER known = {0};
    bool has_news = false;
    for (size_t i = 0; i < losses->count; i++) {
        buffer_printf(&known, "%s\n", losses->items[i]);
        has_news |= audience->routes == NULL || strstr(audience->routes, losses->items[i]) == NULL;
    }
    const bool was_told = audience->history.when != INSTANT_NONE;
    if (state->missing_since == INSTANT_NONE || state->missing_since > now || troubles.count == 0) {
        state->missing_since = now;
    }
    const Alert alert = {
        .posted = now, .since = state->missing_since, .previous = audience->history.health};
    if (troubles.count == 0) {
        if (was_told && (*alerts->parts.config)->fleet.etcd != NULL && !alerts->fleet_is_clear) {
            return INSTANT_NEVER;
        }
        if (was_told) {
            post_about_daemon(alerts, alert, &troubles);
        }
        forget(alerts, state, false);
        return INSTANT_NONE;
    }
    const Usec repeat = config_default_settings(*alerts->parts.config)->alert_repeat;
    audience->history.when = MIN(audience->history.when, now);
    const Instant due =
        was_told ? alert_policy_next_reminder(&audience->history, repeat)
                 : state->missing_since + (alerts->fleet_troubles.count > 0 ? 0 : STORE_PATIENCE);
    if (!has_news && now < due) {
        return due;
    }
    post_about_daemon(alerts, alert, &troubles);
    free(audience->routes);
    *audience = (Audience){{HEALTH_FAILING, now}, buffer_take(&known)};
    save(alerts, state, false);
    return alert_policy_next_reminder(&audience->history, repeat);
}

static Instant evaluate(Alerts *alerts, AlertState *state, const Job *job, Instant now) {
    if (text_equal(state->job, DAEMON_SUBJECT) && job == NULL) {
        AUTO_ROUTES routes = routes_of_defaults(config_default_settings(*alerts->parts.config));
        alert_queues_reroute(alerts->queues, DAEMON_SUBJECT, &routes);
        return evaluate_daemon(alerts, state, now);
    }
    if (job == NULL) {
        return evaluate_missing(alerts, state, now);
    }
    state->missing_since = INSTANT_NONE;
    if (job->entry == NULL) {
        return now + PLANNER_LAG;
    }
    AUTO_ROUTES routes = routes_of(job, config_default_settings(*alerts->parts.config));
    alert_queues_reroute(alerts->queues, job->name, &routes);
    /* The fleet alerts about a shared job. This host only ends what it announced before that. */
    if (job->entry->is_mirror && health_is_bad(entry_health(job->entry))) {
        return state->audiences[false].history.when != INSTANT_NONE ? INSTANT_NEVER : INSTANT_NONE;
    }
    const Instant admin = evaluate_for(alerts, state, job, &routes, false, now);
    const Instant owner = evaluate_for(alerts, state, job, &routes, true, now);
    return MIN(admin, owner) == INSTANT_NONE ? MAX(admin, owner) : MIN(admin, owner);
}

static void check_job(Alerts *alerts, AlertState *state, const Job *job, Instant now) {
    const Instant again = evaluate(alerts, state, job, now);
    if (again == INSTANT_NONE) {
        close_state(alerts, state);
    } else {
        heap_set(&alerts->due, &state->place, again);
    }
}

/* Finds or makes the job's state. Returns NULL if the job needs no check. */
static AlertState *state_for(Alerts *alerts, const Job *job, Health previous) {
    AlertState *found = find_state(alerts, job->name);
    const bool may_be_bad = job->entry == NULL || health_is_bad(entry_health(job->entry));
    if (found != NULL ||
        (!may_be_bad && alert_queues_next_of_job(alerts->queues, job->name, NULL) == NULL)) {
        return found;
    }
    return open_state(alerts, job->name, health_is_bad(previous) ? HEALTH_OK : previous);
}

/* Checks the job at once, so that the alerts are in the same transaction as the change. By a later
 * check, or a restart, the health may have changed back. */
static void on_health(Alerts *alerts, const Notification *notification) {
    AlertState *found = state_for(alerts, notification->job, notification->previous);
    if (found == NULL) {
        return;
    }
    if (notification->job->entry != NULL) {
        check_job(alerts, found, notification->job, notification->time);
    } else {
        heap_set(&alerts->due, &found->place, INSTANT_NONE);
    }
    sliced_task_wake(alerts->task);
}

/* Takes NULL. */
static void check_soon(Alerts *alerts, AlertState *state) {
    if (state != NULL) {
        heap_set(&alerts->due, &state->place, INSTANT_NONE);
        sliced_task_wake(alerts->task);
    }
}

static void recheck(Alerts *alerts, const Job *job) {
    check_soon(alerts, state_for(alerts, job, HEALTH_OK));
}

static void recheck_daemon(Alerts *alerts) {
    AlertState *found = find_state(alerts, DAEMON_SUBJECT);
    check_soon(alerts, found != NULL ? found : open_state(alerts, DAEMON_SUBJECT, HEALTH_OK));
}

static void recheck_all(Alerts *alerts) {
    alerts->slot = 0;
    sliced_task_wake(alerts->task);
}

static void save_all(Alerts *alerts) {
    store_clear_alerts(alerts->parts.store);
    alert_queues_save_all(alerts->queues);
    for (TableNode *node = NULL; (node = table_next(&alerts->states, node)) != NULL;) {
        save(alerts, CONTAINER_OF(node, AlertState, node), false);
        save(alerts, CONTAINER_OF(node, AlertState, node), true);
    }
}

static bool all_is_well(const Alerts *alerts) {
    for (Health health = 0; health < HEALTH_COUNT; health++) {
        if (health_is_bad(health) && planner_health_count(alerts->parts.planner, health) > 0) {
            return false;
        }
    }
    return alert_queues_is_empty(alerts->queues) && alerts->states.count == 0;
}

/* Checks one job. Returns false if there is nothing to do now. */
static bool check_next(Alerts *alerts, Instant now) {
    HeapPlace *top = heap_due(&alerts->due, now);
    if (top != NULL) {
        AlertState *due = CONTAINER_OF(top, AlertState, place);
        const Job *job = catalog_find(alerts->parts.catalog, due->job);
        if (job == NULL && catalog_awaited(alerts->parts.catalog)->count > 0) {
            heap_set(&alerts->due, top, now + USEC_PER_SEC); /* it may be in one of those files */
        } else {
            check_job(alerts, due, job, now);
        }
        return true;
    }
    const Planner *planner = alerts->parts.planner;
    if (alerts->slot >= planner_slot_count(planner) || all_is_well(alerts)) {
        alerts->slot = SIZE_MAX;
        if (alerts->reloaded) {
            alerts->reloaded = false;
            alert_retry_now(alerts->retry, NULL);
        }
        return false;
    }
    const Entry *entry = planner_entry_at(planner, alerts->slot++);
    if (entry != NULL) {
        recheck(alerts, entry->job);
    }
    return true;
}

static Usec run_slice(void *context, Slice slice) {
    Alerts *alerts = context;
    const Instant now = clock_now().wall;
    bool busy = true;
    while (busy && slice_has_time(slice)) {
        busy = check_next(alerts, now);
    }
    store_request_commit(alerts->parts.store, NULL);
    const Instant due = busy ? now : heap_top(&alerts->due).key;
    return due == HEAP_ABSENT ? USEC_INFINITY : MIN(due - now, USEC_PER_WEEK);
}

static void load(void *context, const LastAlert *last_alert) {
    Alerts *alerts = context;
    AlertState *state = find_state(alerts, last_alert->job);
    state = state != NULL ? state : open_state(alerts, last_alert->job, HEALTH_OK);
    state->audiences[last_alert->to_owner] =
        (Audience){{last_alert->health, last_alert->when}, text_copy(last_alert->routes)};
    heap_set(&alerts->due, &state->place, INSTANT_NONE);
}

static void post_pings(const Alerts *alerts, const Notification *notification) {
    const AlertsParts *parts = &alerts->parts;
    const Job *job = catalog_find(parts->catalog, notification->record->job);
    /* The host that ran it pings; or for a retry that never began, the one that decided so. */
    const bool is_ours =
        !notification->is_imported ||
        (!notification->is_elsewhere && notification->record->started == RECORD_UNKNOWN);
    if (is_ours && job != NULL && job_is_usable(job) && job->settings->ping_url != NULL) {
        AUTO_ROUTES routes = routes_of(job, config_default_settings(*parts->config));
        pings_post(&(Pinger){alerts->queues, parts->store, parts->host}, job, &routes,
                   notification);
    }
}

/* Otherwise a missing variable would show only when the first alert fails. */
static void warn_of_unset_variables(const Alerts *alerts, const char *lines) {
    AUTO_FREE char *copy = text_copy(lines != NULL ? lines : "");
    for (char *rest = copy, *line; (line = strtok_r(rest, "\n", &rest)) != NULL;) {
        const char *name = destination_variable(line);
        if (name != NULL && getenv(name) == NULL) {
            bus_printf(
                alerts->parts.bus, NOTICE(NOTIFICATION_ALERT, LEVEL_WARNING),
                "the config uses env:%s, but that variable is not set in the daemon's environment",
                name);
        }
    }
}

static void check_config(const Alerts *alerts) {
    const Config *config = *alerts->parts.config;
    const JobSettings *defaults = config_default_settings(config);
    const char *const values[] = {config->smtp_url, defaults->alert_urls, defaults->alert_headers,
                                  defaults->ping_url};
    for (size_t i = 0; i < COUNT_OF(values); i++) {
        warn_of_unset_variables(alerts, values[i]);
    }
}

static Routes routes_for(const Alerts *alerts, const Job *job) {
    const JobSettings *defaults = config_default_settings(*alerts->parts.config);
    return job != NULL ? routes_of(job, defaults) : routes_of_defaults(defaults);
}

static void on_removed(Alerts *alerts, const Job *job) {
    AlertState *state = find_state(alerts, job->name);
    if (settings_are_shared(job->settings)) {
        AUTO_ROUTES routes = routes_for(alerts, job);
        state = state != NULL ? state : open_state(alerts, job->name, HEALTH_OK);
        free(state->fleet_routes);
        state->fleet_routes = routes_encode(&routes, false);
    }
    check_soon(alerts, state);
}

static void on_notification(void *context, const Notification *notification) {
    Alerts *alerts = context;
    switch (notification->kind) {
    case NOTIFICATION_JOB_HEALTH:
        on_health(alerts, notification);
        break;
    case NOTIFICATION_JOB_ADDED:
    case NOTIFICATION_JOB_CHANGED:
    case NOTIFICATION_JOB_BROKEN:
    case NOTIFICATION_JOB_MUTED:
    case NOTIFICATION_JOB_UNMUTED:
        recheck(alerts, notification->job);
        break;
    case NOTIFICATION_JOB_REMOVED:
        on_removed(alerts, notification->job);
        break;
    case NOTIFICATION_RUN_STARTED:
        post_pings(alerts, notification);
        break;
    case NOTIFICATION_RUN_FINISHED:
        post_pings(alerts, notification);
        /* A success ends the trouble of a job that is off, although its health stays the same. */
        if (notification->record->result == RESULT_OK) {
            check_soon(alerts, find_state(alerts, notification->record->job));
        }
        break;
    case NOTIFICATION_CLOCK:
        alert_retry_note_clock_step(alerts->retry);
        recheck_all(alerts);
        break;
    case NOTIFICATION_RELOADED:
        alerts->reloaded = true;
        check_config(alerts);
        recheck_daemon(alerts);
        recheck_all(alerts);
        break;
    case NOTIFICATION_STATE:
        recheck_daemon(alerts);
        break;
    case NOTIFICATION_REWRITE:
        save_all(alerts);
        break;
    default:
        break;
    }
}

static void on_can_reroute(void *alerts) {
    recheck_all(alerts);
}

Alerts *alerts_new(const AlertsParts *parts) {
    Alerts *alerts = NEW(Alerts);
    *alerts = (Alerts){.parts = *parts,
                       .task = sliced_task_new(parts->loop, run_slice, alerts),
                       .states = {.key_of = state_key}};
    alerts->senders =
        alert_senders_new(parts->loop, parts->launcher, parts->catalog, parts->config);
    alerts->retry = alert_retry_new(&(AlertRetryParts){.loop = parts->loop,
                                                       .bus = parts->bus,
                                                       .store = parts->store,
                                                       .catalog = parts->catalog,
                                                       .senders = alerts->senders,
                                                       .state_directory = (*parts->config)->state,
                                                       .most_at_once = parts->most_at_once,
                                                       .can_reroute = on_can_reroute,
                                                       .context = alerts});
    alerts->queues = alert_retry_queues(alerts->retry);
    alerts->tests = alert_tests_new(alerts->senders, alerts->retry, parts->bus, parts->catalog);
    store_each_last_alert(parts->store, load, alerts);
    recheck_all(alerts);
    recheck_daemon(alerts);
    check_config(alerts);
    bus_subscribe(parts->bus, on_notification, alerts);
    return alerts;
}

void alerts_free(Alerts *alerts) {
    if (alerts == NULL) {
        return;
    }
    bus_unsubscribe(alerts->parts.bus, alerts);
    alert_senders_free(alerts->senders);
    alert_tests_free(alerts->tests);

    alert_retry_free(alerts->retry);
    table_clear(&alerts->states, state_free);
    texts_free(&alerts->fleet_troubles);
    free(alerts->due.items);
    sliced_task_free(alerts->task);
    free(alerts);
}

const AlertRetry *alerts_retry(const Alerts *alerts) {
    return alerts->retry;
}

AlertTests *alerts_tests(const Alerts *alerts) {
    return alerts->tests;
}

/* What stands for the job in an alert. The caller frees it. */
static char *subject_of(const char *name) {
    const char *host = shared_host_name(name);
    return host != NULL ? text_format(HOST_SUBJECT "%s]", host) : text_copy(name);
}

bool alerts_have_channels(const Alerts *alerts, const Job *job) {
    AUTO_ROUTES routes = routes_for(alerts, job);
    for (size_t i = 0; i < routes.count; i++) {
        if (!routes.items[i].channel->follows_runs) {
            return true;
        }
    }
    return false;
}

void alerts_post_shared(Alerts *alerts, const char *fleet, const char *name, const Job *job,
                        const SharedAlert *shared) {
    AUTO_FREE char *subject = subject_of(name);
    const Alert alert = {.job = subject,
                         .reason = shared->reason != NULL ? shared->reason : "",
                         .fleet = fleet,
                         .host = shared->host,
                         .posted = clock_now().wall,
                         .since = shared->since,
                         .last_success = shared->last_success,
                         .changes = 1,
                         .health = shared->health,
                         .previous = shared->previous};
    const AlertState *removed = job == NULL ? find_state(alerts, subject) : NULL;
    if (removed != NULL && removed->fleet_routes != NULL) {
        routes_address_each(removed->fleet_routes, alert, post_removal, alerts->queues);
        return;
    }
    AUTO_ROUTES routes = routes_for(alerts, job);
    AUTO_FREE Record *failed = store_get_by_fleet_id(alerts->parts.store, name, shared->failed_run);
    post_to_routes(alerts, alert, failed, &routes, false);
}

bool alerts_are_sending(const Alerts *alerts, const char *name) {
    AUTO_FREE char *subject = subject_of(name);
    for (const Alert *alert = NULL;
         (alert = alert_queues_next_of_job(alerts->queues, subject, alert)) != NULL;) {
        if (alert->fleet != NULL && !alert->is_refused) {
            return true;
        }
    }
    return false;
}

void alerts_withdraw_shared(Alerts *alerts, const char *name) {
    AUTO_FREE char *subject = subject_of(name);
    alert_queues_withdraw_shared(alerts->queues, subject);
}

void alerts_set_fleet_troubles(Alerts *alerts, const Texts *troubles, bool is_clear) {
    if (troubles->count != alerts->fleet_troubles.count || is_clear != alerts->fleet_is_clear) {
        recheck_daemon(alerts);
    }
    alerts->fleet_is_clear = is_clear;
    texts_free(&alerts->fleet_troubles);
    texts_add_copies(&alerts->fleet_troubles, troubles);
}
