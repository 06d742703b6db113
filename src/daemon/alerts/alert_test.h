/* `alert-test`: tries a job's channels one after another, at once and without retries. When a
 * channel works, its undelivered alerts are tried again. */
#pragma once

#include "daemon/alerts/alert_retry.h"

typedef struct AlertTests AlertTests;
typedef struct AlertTest AlertTest;

/* The senders must be freed before this is. */
AlertTests *alert_tests_new(AlertSenders *senders, AlertRetry *retry, Bus *bus,
                            const Catalog *catalog);
void alert_tests_free(AlertTests *tests);

/* Takes ownership of the routes, of which there must be at least one. NOTIFICATION_ALERT is
 * published when the test ends. Returns NULL if an untrusted caller already has a test in
 * progress. */
AlertTest *alert_test_begin(AlertTests *tests, const Job *job, Routes routes, uid_t caller,
                            bool trusted);
/* The test is freed as soon as no delivery is in progress. */
void alert_test_release(AlertTest *test);

typedef struct AlertTestResult {
    const Route *route;
    DeliveryReport report;
} AlertTestResult;

/* The results of all channels, in order; NULL until the test has ended. */
const AlertTestResult *alert_test_results(const AlertTest *test, size_t *count);
