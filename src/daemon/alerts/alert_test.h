/* `alert-test`: tries a job's channels one after another, now and only once. */
#pragma once

#include "daemon/alerts/alert_sender.h"

typedef struct AlertTests AlertTests;
typedef struct AlertTest AlertTest;

/* The couriers must be freed before it is. */
AlertTests *alert_tests_new(AlertSenders *senders, Bus *bus, const Catalog *catalog);
void alert_tests_free(AlertTests *tests);

/* Takes the routes, of which there is at least one. NOTIFICATION_ALERT follows when it is over.
 * NULL while the same user has another going, unless they are trusted. */
AlertTest *alert_test_begin(AlertTests *tests, const Job *job, Routes routes, uid_t caller,
                            bool trusted);
/* It is freed once the channel that it has begun with has answered. */
void alert_test_release(AlertTest *test);

typedef struct AlertTestResult {
    const Route *route;
    DeliveryReport report;
} AlertTestResult;

/* Of all channels, in order; NULL until the trial is over. */
const AlertTestResult *alert_test_results(const AlertTest *test, size_t *count);
