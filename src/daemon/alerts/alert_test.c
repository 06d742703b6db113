#include "daemon/alerts/alert_test.h"

#include "base/clock.h"
#include "base/list.h"
#include "base/text.h"

struct AlertTest {
    ListLink in_list;
    AlertTests *tests;
    uid_t caller;
    char *job;
    char *user; /* a copy for the routes to borrow, since the job may change meanwhile */
    Routes routes;
    Alert plain; /* with no address */
    Alert alert;
    const Alert *sending;
    AlertTestResult *results;
    size_t answered;
    bool released;
};

struct AlertTests {
    AlertSenders *senders;
    AlertRetry *retry;
    Bus *bus;
    const Catalog *catalog;
    List all;
};

AlertTests *alert_tests_new(AlertSenders *senders, AlertRetry *retry, Bus *bus,
                            const Catalog *catalog) {
    AlertTests *tests = NEW(AlertTests);
    *tests = (AlertTests){.senders = senders, .retry = retry, .bus = bus, .catalog = catalog};
    return tests;
}

static void alert_test_free(AlertTest *test) {
    list_remove(&test->in_list);
    routes_free(&test->routes);
    free(test->results);
    free(test->job);
    free(test->user);
    free(test);
}

void alert_tests_free(AlertTests *tests) {
    LIST_FOR_EACH (AlertTest, test, &tests->all, in_list) {
        alert_test_free(test);
    }
    free(tests);
}

static bool is_over(const AlertTest *test) {
    return test->answered == test->routes.count;
}

static void announce(const AlertTest *test) {
    size_t worked = 0;
    for (size_t i = 0; i < test->answered; i++) {
        worked += test->results[i].report.delivered;
    }
    const Job *job = catalog_find(test->tests->catalog, test->job);
    bus_printf(test->tests->bus,
               (Notification){.kind = NOTIFICATION_ALERT, .level = LEVEL_INFO, .job = job},
               "alert-test: %zu of %zu channel%s worked", worked, test->answered,
               text_plural(test->answered));
}

static void try_next(AlertTest *test);

static void on_report(void *context, const DeliveryReport *report) {
    AlertTest *test = context;
    const Route *route = &test->routes.items[test->answered];
    test->results[test->answered++] = (AlertTestResult){route, *report};
    if (report->delivered) {
        alert_retry_now(test->tests->retry, route);
    }
    if (test->released) {
        alert_test_free(test);
    } else if (is_over(test)) {
        announce(test); /* a listener may release the test */
    } else {
        try_next(test);
    }
}

static void try_next(AlertTest *test) {
    test->alert = route_address(&test->routes.items[test->answered], test->plain);
    test->sending = &test->alert;
    alert_sender_send(test->tests->senders,
                      &(AlertBatch){&test->sending, 1, NULL, on_report, test});
}

AlertTest *alert_test_begin(AlertTests *tests, const Job *job, Routes routes, uid_t caller,
                            bool trusted) {
    LIST_FOR_EACH (const AlertTest, other, &tests->all, in_list) {
        if (other->caller == caller && !trusted && !is_over(other)) {
            routes_free(&routes);
            return NULL;
        }
    }
    AlertTest *test = NEW(AlertTest);
    *test = (AlertTest){.tests = tests,
                        .caller = caller,
                        .job = text_copy(job->name),
                        .user = text_copy(job_is_usable(job) ? job->settings->user : NULL),
                        .routes = routes,
                        .results = memory_new(routes.count, sizeof(AlertTestResult))};
    for (size_t i = 0; i < routes.count; i++) {
        routes.items[i].user = routes.items[i].as_job ? test->user : NULL;
    }
    test->plain = alert_about(job, clock_now().wall);
    test->plain.job = test->job;
    test->plain.previous = test->plain.health;
    test->plain.reason = "someone ran polycron alert-test, and this channel works";
    test->plain.is_test = true;
    list_append(&tests->all, &test->in_list);
    try_next(test);
    return test;
}

void alert_test_release(AlertTest *test) {
    test->released = true;
    if (is_over(test)) {
        alert_test_free(test);
    }
}

const AlertTestResult *alert_test_results(const AlertTest *test, size_t *count) {
    *count = test->answered;
    return is_over(test) ? test->results : NULL;
}
