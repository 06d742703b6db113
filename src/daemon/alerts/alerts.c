#include "daemon/alerts/alerts.h"

#include "daemon/alerts/alert_policy.h"
#include "daemon/alerts/pings.h"

struct Alerts {
    AlertsParts parts;
    AlertSenders *senders;
    AlertRetry *alert_retry;
    AlertPolicy *policy;
    AlertTests *tests;
};

static void on_run(const Alerts *alerts, const Notification *notification) {
    const AlertsParts *parts = &alerts->parts;
    const Job *job = catalog_find(parts->catalog, notification->record->job);
    if (job != NULL && job_is_usable(job) && job->settings->ping_url != NULL) {
        AUTO_ROUTES routes = routes_of(job, config_default_settings(*parts->config));
        pings_post(alerts->alert_retry, parts->store, parts->host, &routes, notification);
    }
}

static void on_notification(void *context, const Notification *notification) {
    const Alerts *alerts = context;
    switch (notification->kind) {
    case NOTIFICATION_JOB_HEALTH:
        alert_policy_on_health(alerts->policy, notification);
        break;
    case NOTIFICATION_JOB_ADDED:
    case NOTIFICATION_JOB_CHANGED:
    case NOTIFICATION_JOB_BROKEN:
        alert_policy_recheck(alerts->policy, notification->job);
        break;
    case NOTIFICATION_JOB_REMOVED:
        alert_policy_on_removal(alerts->policy, notification->job);
        break;
    case NOTIFICATION_RUN_STARTED:
    case NOTIFICATION_RUN_FINISHED:
        on_run(alerts, notification);
        break;
    case NOTIFICATION_CLOCK:
        alert_retry_note_clock_step(alerts->alert_retry);
        alert_policy_recheck_all(alerts->policy);
        break;
    case NOTIFICATION_RELOADED:
        alert_policy_recheck_all(alerts->policy);
        break;
    case NOTIFICATION_STATE:
        alert_policy_save_all_later(alerts->policy);
        break;
    default:
        break;
    }
}

static void on_can_reroute(void *alerts) {
    alert_policy_recheck_all(((Alerts *)alerts)->policy);
}

Alerts *alerts_new(const AlertsParts *parts) {
    Alerts *alerts = NEW(Alerts);
    alerts->parts = *parts;
    alerts->senders =
        alert_senders_new(parts->loop, parts->launcher, parts->catalog, parts->config);
    alerts->alert_retry =
        alert_retry_new(&(AlertRetryParts){.loop = parts->loop,
                                           .bus = parts->notification,
                                           .store = parts->store,
                                           .catalog = parts->catalog,
                                           .senders = alerts->senders,
                                           .state_directory = (*parts->config)->state,
                                           .most_at_once = parts->most_at_once,
                                           .can_reroute = on_can_reroute,
                                           .context = alerts});
    alerts->policy =
        alert_policy_new(&(AlertPolicyParts){parts->loop, parts->store, parts->catalog,
                                             parts->planner, parts->config, alerts->alert_retry});
    alerts->tests = alert_tests_new(alerts->senders, parts->notification, parts->catalog);
    bus_subscribe(parts->notification, on_notification, alerts);
    return alerts;
}

void alerts_free(Alerts *alerts) {
    if (alerts == NULL) {
        return;
    }
    bus_unsubscribe(alerts->parts.notification, alerts);
    alert_senders_free(alerts->senders);
    alert_tests_free(alerts->tests);
    alert_policy_free(alerts->policy);
    alert_retry_free(alerts->alert_retry);
    free(alerts);
}

const AlertRetry *alerts_retry(const Alerts *alerts) {
    return alerts->alert_retry;
}

AlertTests *alerts_tests(const Alerts *alerts) {
    return alerts->tests;
}
