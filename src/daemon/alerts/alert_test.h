/* `alert-test`: tries a job's channels one after another, now and only once. */
#pragma once

#include "daemon/alerts/alert_sender.h"

typedef struct Trials Trials;
typedef struct Trial Trial;

/* The couriers must be freed before it is. */
Trials *trials_new(Couriers *couriers, Newsroom *news, const Catalog *catalog);
void trials_free(Trials *trials);

/* Takes the routes, of which there is at least one. NEWS_ALERT follows when it is over. NULL while
 * the same user has another going, unless they are trusted. */
Trial *trial_begin(Trials *trials, const Job *job, Routes routes, uid_t asker, bool trusted);
/* It is freed once the channel that it has begun with has answered. */
void trial_release(Trial *trial);

typedef struct TrialResult {
    const Route *route;
    DeliveryReport report;
} TrialResult;

/* Of all channels, in order; NULL until the trial is over. */
const TrialResult *trial_results(const Trial *trial, size_t *count);
