/* `alert-test`: tries a job's channels, and answers once all have. */
#include "daemon/alerts/alert_test.h"
#include "base/text.h"
#include "daemon/control/call.h"

typedef struct TestWait {
    Follower follower;
    AlertTest *test;
} TestWait;

static json_t *result_json(const AlertTestResult *result) {
    const Route *route = result->route;
    AUTO_FREE char *to = route->channel->show(route->address);
    return json_pack("{ss so sb so}", "channel", job_key_name(route->channel->key), "to",
                     json_text(to), "ok", result->report.delivered, "answer",
                     json_text(result->report.answer.message));
}

static bool on_notification(const Call *call, Follower *follower,
                            UNUSED const Notification *notification) {
    size_t count;
    const AlertTestResult *results = alert_test_results(((TestWait *)follower)->test, &count);
    if (results == NULL) {
        return true;
    }
    json_t *channels = json_array();
    bool all_worked = true;
    for (size_t i = 0; i < count; i++) {
        json_array_append_new(channels, result_json(&results[i]));
        all_worked &= results[i].report.delivered;
    }
    peer_answer(call->peer,
                json_pack("{so sb so}", "job", json_text(request_text(&call->request, "job")), "ok",
                          all_worked, "channels", channels));
    return false;
}

static void destroy(Follower *follower) {
    alert_test_release(((TestWait *)follower)->test);
}

/* A user may test only the channels that they set, not the administrator's. */
static void keep_own(Routes *routes) {
    size_t kept = 0;
    for (size_t i = 0; i < routes->count; i++) {
        if (routes->items[i].as_job) {
            routes->items[kept++] = routes->items[i];
        } else {
            route_free(&routes->items[i]);
        }
    }
    routes->count = kept;
}

static void test_alerts(const Call *call) {
    const Entry *entry = call_find_job(call);
    if (entry == NULL) {
        return;
    }
    const Job *job = entry->job;
    const Caller *caller = &call->caller;
    if (!caller->trusted && job_origin(job)->owner != caller->uid) {
        call_deny(call);
        return;
    }
    Routes routes = routes_of(job, config_default_settings(call->view->config));
    if (!caller->trusted) {
        keep_own(&routes);
    }
    if (routes.count == 0) {
        routes_free(&routes);
        peer_refuse(call->peer, "refused",
                    "'%s' has no alert channel%s; set on-alert, alert-to, alert-url or ping-url",
                    job->name, caller->trusted ? "" : " of yours");
        return;
    }
    AlertTest *test =
        alert_test_begin(call->controls->tests, job, routes, caller->uid, caller->trusted);
    if (test == NULL) {
        peer_refuse(call->peer, "refused", "your previous alert-test is still running");
        return;
    }
    const TestWait wait = {{.on_notification = on_notification, .destroy = destroy}, test};
    peer_follow(call->peer, &wait.follower, sizeof wait);
}

const Method METHOD_ALERT_TEST = {"alert-test", test_alerts, .parameters = {REQUIRED_JOB}};
