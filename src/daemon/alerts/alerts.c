#include "daemon/alerts/alerts.h"

#include "daemon/alerts/alert_policy.h"
#include "daemon/alerts/pings.h"

struct Alerts {
    AlertsParts parts;
    Couriers *couriers;
    Outbox *outbox;
    Herald *herald;
    Trials *trials;
};

static void hear_of_run(const Alerts *alerts, const News *news) {
    const AlertsParts *parts = &alerts->parts;
    const Job *job = catalog_find(parts->catalog, news->record->job);
    if (job != NULL && job_is_usable(job) && job->settings->ping_url != NULL) {
        AUTO_ROUTES routes = routes_of(job, config_default_settings(*parts->config));
        pings_post(alerts->outbox, parts->store, parts->host, &routes, news);
    }
}

static void hear(void *context, const News *news) {
    const Alerts *alerts = context;
    switch (news->kind) {
    case NEWS_JOB_HEALTH:
        herald_hear_health(alerts->herald, news);
        break;
    case NEWS_JOB_ADDED:
    case NEWS_JOB_CHANGED:
    case NEWS_JOB_BROKEN:
        herald_look_at(alerts->herald, news->job);
        break;
    case NEWS_JOB_REMOVED:
        herald_hear_removal(alerts->herald, news->job);
        break;
    case NEWS_RUN_STARTED:
    case NEWS_RUN_FINISHED:
        hear_of_run(alerts, news);
        break;
    case NEWS_CLOCK:
        outbox_note_clock_step(alerts->outbox);
        herald_look_at_all(alerts->herald);
        break;
    case NEWS_RELOADED:
        herald_look_at_all(alerts->herald);
        break;
    case NEWS_STATE:
        herald_doubt_store(alerts->herald);
        break;
    default:
        break;
    }
}

static void on_can_reroute(void *alerts) {
    herald_look_at_all(((Alerts *)alerts)->herald);
}

Alerts *alerts_new(const AlertsParts *parts) {
    Alerts *alerts = NEW(Alerts);
    alerts->parts = *parts;
    alerts->couriers = couriers_new(parts->loop, parts->launchpad, parts->catalog, parts->config);
    alerts->outbox = outbox_new(&(OutboxParts){.loop = parts->loop,
                                               .news = parts->news,
                                               .store = parts->store,
                                               .catalog = parts->catalog,
                                               .couriers = alerts->couriers,
                                               .state_directory = (*parts->config)->state,
                                               .most_at_once = parts->most_at_once,
                                               .can_reroute = on_can_reroute,
                                               .context = alerts});
    alerts->herald = herald_new(&(HeraldParts){parts->loop, parts->store, parts->catalog,
                                               parts->planner, parts->config, alerts->outbox});
    alerts->trials = trials_new(alerts->couriers, parts->news, parts->catalog);
    newsroom_listen(parts->news, hear, alerts);
    return alerts;
}

void alerts_free(Alerts *alerts) {
    if (alerts == NULL) {
        return;
    }
    newsroom_leave(alerts->parts.news, alerts);
    couriers_free(alerts->couriers);
    trials_free(alerts->trials);
    herald_free(alerts->herald);
    outbox_free(alerts->outbox);
    free(alerts);
}

const Outbox *alerts_outbox(const Alerts *alerts) {
    return alerts->outbox;
}

Trials *alerts_trials(const Alerts *alerts) {
    return alerts->trials;
}
