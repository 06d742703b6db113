#include "daemon/alerts/alert_test.h"

#include "base/clock.h"
#include "base/queue.h"
#include "base/text.h"
#include "daemon/alerts/alert_policy.h"

struct Trial {
    TAILQ_ENTRY(Trial) in_list;
    Trials *trials;
    uid_t asker;
    char *job;
    char *user; /* which the routes borrow, since the job may change meanwhile */
    Routes routes;
    Letter plain; /* with no address */
    Letter letter;
    const Letter *shipped;
    TrialResult *results;
    size_t answered;
    bool released;
};

struct Trials {
    Couriers *couriers;
    Newsroom *news;
    const Catalog *catalog;
    TAILQ_HEAD(, Trial) all;
};

Trials *trials_new(Couriers *couriers, Newsroom *news, const Catalog *catalog) {
    Trials *trials = NEW(Trials);
    *trials = (Trials){.couriers = couriers, .news = news, .catalog = catalog};
    TAILQ_INIT(&trials->all);
    return trials;
}

static void trial_free(Trial *trial) {
    TAILQ_REMOVE(&trial->trials->all, trial, in_list);
    routes_free(&trial->routes);
    free(trial->results);
    free(trial->job);
    free(trial->user);
    free(trial);
}

void trials_free(Trials *trials) {
    for (Trial *trial = TAILQ_FIRST(&trials->all), *next; trial != NULL; trial = next) {
        next = TAILQ_NEXT(trial, in_list);
        trial_free(trial);
    }
    free(trials);
}

static bool is_over(const Trial *trial) {
    return trial->answered == trial->routes.count;
}

static void announce(const Trial *trial) {
    size_t worked = 0;
    for (size_t i = 0; i < trial->answered; i++) {
        worked += trial->results[i].report.delivered;
    }
    const Job *job = catalog_find(trial->trials->catalog, trial->job);
    news_printf(trial->trials->news, (News){.kind = NEWS_ALERT, .level = LEVEL_INFO, .job = job},
                "alert-test: %zu of %zu channel%s worked", worked, trial->answered,
                text_plural(trial->answered));
}

static void try_next(Trial *trial);

static void on_report(void *context, const DeliveryReport *report) {
    Trial *trial = context;
    trial->results[trial->answered] = (TrialResult){&trial->routes.items[trial->answered], *report};
    trial->answered++;
    if (trial->released) {
        trial_free(trial);
    } else if (is_over(trial)) {
        announce(trial); /* whoever hears this may release it */
    } else {
        try_next(trial);
    }
}

static void try_next(Trial *trial) {
    trial->letter = route_address(&trial->routes.items[trial->answered], trial->plain);
    trial->shipped = &trial->letter;
    courier_send(trial->trials->couriers, &(Shipment){&trial->shipped, 1, NULL, on_report, trial});
}

Trial *trial_begin(Trials *trials, const Job *job, Routes routes, uid_t asker, bool trusted) {
    Trial *trial;
    TAILQ_FOREACH (trial, &trials->all, in_list) {
        if (trial->asker == asker && !trusted && !is_over(trial)) {
            routes_free(&routes);
            return NULL;
        }
    }
    trial = NEW(Trial);
    *trial = (Trial){.trials = trials,
                     .asker = asker,
                     .job = text_copy(job->name),
                     .user = text_copy(job_is_usable(job) ? job->settings->user : NULL),
                     .routes = routes,
                     .results = memory_new(routes.count, sizeof(TrialResult))};
    for (size_t i = 0; i < routes.count; i++) {
        routes.items[i].user = routes.items[i].as_job ? trial->user : NULL;
    }
    AUTO_BUFFER reason = {0};
    trial->plain = herald_describe(job, &reason, clock_now().wall);
    trial->plain.job = trial->job;
    trial->plain.previous = trial->plain.health;
    trial->plain.reason = "someone ran polycron alert-test, and this channel works";
    trial->plain.is_test = true;
    TAILQ_INSERT_TAIL(&trials->all, trial, in_list);
    try_next(trial);
    return trial;
}

void trial_release(Trial *trial) {
    trial->released = true;
    if (is_over(trial)) {
        trial_free(trial);
    }
}

const TrialResult *trial_results(const Trial *trial, size_t *count) {
    *count = trial->answered;
    return is_over(trial) ? trial->results : NULL;
}
