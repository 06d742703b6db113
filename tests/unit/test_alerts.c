/* The parts of alerts that need no daemon: URLs, the rate limit, the text and the queues. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <cmocka.h>

#include "base/json.h"
#include "base/text.h"
#include "daemon/alerts/alert_queue.h"
#include "helpers/http/formats.h"
#include "jobs/keys/url.h"
#include "scratch.h"

#define START (INT64_C(1800000000) * USEC_PER_SEC)
#define AT(seconds) (START + (seconds)*USEC_PER_SEC)

static void a_url_shows_only_its_host(UNUSED void **state) {
    static const char *const CASES[][2] = {
        {"https://example.org", "example.org"},
        {"HTTP://example.org:8080/secret", "example.org:8080"},
        {"https://ann:se@cret@example.org/x@y", "example.org"},
        {"https://example.org?secret", "example.org"},
        {"https://example.org#secret", "example.org"},
        {"http://[::1]:81/secret", "[::1]:81"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        assert_true(url_check(CASES[i][0], URL_HTTP, &(Error){0}));
        AUTO_FREE char *host = url_host(CASES[i][0]);
        assert_string_equal(host, CASES[i][1]);
    }
    AUTO_BUFFER text = {0};
    url_add_hidden(&text, "POST https://u:secret@example.org/secret?a=b failed");
    assert_string_equal(text.data, "POST https://example.org/... failed");
}

static void a_bad_url_is_refused_without_a_quote(UNUSED void **state) {
    static const char *const CASES[] = {
        "example.org/secret",  "file:///secret",     "ftp://example.org/secret",
        "https:///secret",     "https://",           "https://a/secret https://b/secret",
        "https://a:secret",    "https://a:0/secret", "https://a:65536/secret",
        "https://[::1/secret", "https://a\\secret",  "https://secret@/",
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        Error error;
        assert_false(url_check(CASES[i], URL_HTTP, &error));
        assert_null(strstr(error.message, "secret"));
    }
}

static void a_ping_extends_the_path_and_keeps_the_query(UNUSED void **state) {
    static const char *const CASES[][2] = {
        {"https://h/k", "https://h/k/start?rid=1"},
        {"https://h/k/", "https://h/k/start?rid=1"},
        {"https://h", "https://h/start?rid=1"},
        {"https://h/k?create=1", "https://h/k/start?create=1&rid=1"},
        {"https://h/k?rid=2&grid=3&rid", "https://h/k/start?grid=3&rid=1"},
        {"https://h/k?", "https://h/k/start?rid=1"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        AUTO_BUFFER url = {0};
        buffer_add(&url, CASES[i][0]);
        url_add_segment(&url, "start");
        url_set_parameter(&url, "rid", "1");
        assert_string_equal(url.data, CASES[i][1]);
    }
}

static void a_bad_destination_is_refused_at_its_place_without_a_quote(UNUSED void **state) {
    static const struct {
        KeyId key;
        const char *text;
        size_t offset;
        const char *words;
    } CASES[] = {
        {KEY_ALERT_URL, "slak https://h/secret", 0, "unknown format 'slak'"},
        {KEY_ALERT_URL, "kuma https://h/secret", 0, "unknown format"},
        {KEY_PING_URL, "slack https://h/secret", 0, "unknown format"},
        {KEY_ALERT_URL, "slack", 5, "must start with https://"},
        {KEY_ALERT_URL, "slack https://h:x/secret", 16, "expected a port"},
        {KEY_ALERT_URL, "smtp://secret", 0, "must start with https://"},
        {KEY_ALERT_URL, "telegram https://h/secret?chat_id=", 9, "needs chat_id"},
        {KEY_ALERT_URL, "pagerduty https://h/#?routing_key=secret", 10, "needs routing_key"},
        {KEY_ALERT_URL, "ntfy env:$secret", 9, "variable's name"},
        {KEY_ALERT_URL, "file:secret", 5, "absolute path"},
        {KEY_ALERT_URL, "file:/a secret", 7, "space"},
        {KEY_ALERT_HEADER, "Bearer secret", 6, "a colon"},
        {KEY_ALERT_HEADER, "X-Token:", 7, "a value"},
        {KEY_ALERT_HEADER, "X: secret\rY: b", 9, "control character"},
        {KEY_ALERT_HEADER, "content-length: 1", 0, "cannot be overridden"},
        {KEY_ALERT_HEADER, "X: Bearer env:1secret", 14, "variable's name"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        Error error;
        JobSettings settings = settings_default();
        assert_false(key_apply(CASES[i].key, CASES[i].text, &settings, NULL, &error));
        assert_non_null(strstr(error.message, CASES[i].words));
        assert_null(strstr(error.message, "secret"));
        assert_int_equal(error.offset, CASES[i].offset);
    }
}

static void retries_slow_down_to_an_hour(UNUSED void **state) {
    static const int64_t WAITS[] = {5, 10, 20, 40, 80, 160, 320, 640, 1280, 2560, 3600, 3600};
    RateLimit rate_limit = rate_limit_make(true);
    Instant now = START;
    for (size_t i = 0; i < COUNT_OF(WAITS); i++) {
        rate_limit_note_failure(&rate_limit, 0, now);
        assert_int_equal(rate_limit_next(&rate_limit, now) - now, WAITS[i] * USEC_PER_SEC);
        now = rate_limit_next(&rate_limit, now);
    }
    rate_limit_note_failure(&rate_limit, 0, now);
    rate_limit_note_new_alert(&rate_limit);
    assert_int_equal(rate_limit_next(&rate_limit, now), now + USEC_PER_MINUTE);
    rate_limit_note_sent(&rate_limit, 1, now);
    assert_int_equal(rate_limit_next(&rate_limit, now), now);
}

static void retry_after_outlasts_a_new_alert_and_a_clock_step(UNUSED void **state) {
    RateLimit rate_limit = rate_limit_make(true);
    rate_limit_note_failure(&rate_limit, 600 * USEC_PER_SEC, START);
    rate_limit_note_new_alert(&rate_limit);
    assert_int_equal(rate_limit_next(&rate_limit, START), AT(600));
    rate_limit_rewind(&rate_limit, AT(-86400));
    assert_int_equal(rate_limit_next(&rate_limit, AT(-86400)), AT(-86400 + 600));
}

/* How many messages go out for an alert every `step` seconds, for an hour. */
static size_t messages_in_an_hour(bool gathers, int64_t step) {
    RateLimit rate_limit = rate_limit_make(gathers);
    size_t waiting = 0;
    size_t messages = 0;
    for (int64_t second = 0; second < 3600 + 60; second++) {
        waiting += second < 3600 && second % step == 0;
        while (waiting > 0 && rate_limit_next(&rate_limit, AT(second)) <= AT(second)) {
            const size_t count = rate_limit_is_gathering(&rate_limit) ? waiting : 1;
            rate_limit_note_sent(&rate_limit, count, AT(second));
            waiting -= count;
            messages++;
        }
    }
    assert_int_equal(waiting, 0);
    return messages;
}

static void beyond_ten_a_minute_there_is_one(UNUSED void **state) {
    assert_int_equal(messages_in_an_hour(true, 6), 600);
    assert_int_equal(messages_in_an_hour(true, 1), 10 + 1 + 60);
    assert_int_equal(messages_in_an_hour(false, 1), 3600);
}

static Alert alert_of(const char *job, Health previous, Health health) {
    return (Alert){.job = job,
                   .channel = "alert-url",
                   .address = "https://example.org/hook",
                   .reason = "why",
                   .posted = START,
                   .since = START,
                   .changes = 1,
                   .health = health,
                   .previous = previous};
}

static json_t *posted(const Alert *alerts, size_t count) {
    const Alert *pointers[8];
    for (size_t i = 0; i < count; i++) {
        pointers[i] = &alerts[i];
    }
    CLEANUP(message_free) Message message = message_make(pointers, count, false);
    Payload payload = {0};
    channel_find("alert-url")->pack(&payload, &message);
    AUTO_JSON *parts = json_loads(payload.input.data, 0, NULL);
    buffer_free(&payload.input);
    CLEANUP(http_request_free) HttpRequest request = format_request(FORMAT_JSON, "http://h", parts);
    return json_loads(request.body.data, 0, NULL);
}

static const char *text_in(const json_t *object, const char *key) {
    return json_string_value(json_object_get(object, key));
}

static void the_text_of_a_webhook_mentions_nobody(UNUSED void **state) {
    Alert alert = alert_of("<!channel> @all", HEALTH_OK, HEALTH_FAILING);
    alert.reason = "<@U123> &lt;!here&gt;";
    alert.output = "```\n@channel <https://example.org|click>\n";
    AUTO_JSON *body = posted(&alert, 1);
    assert_string_equal(text_in(body, "job"), alert.job);
    static const char *const BANNED[] = {"<", ">", "@a", "@c", "@U", " &lt;!here", "```\n```"};
    for (size_t i = 0; i < COUNT_OF(BANNED); i++) {
        assert_null(strstr(text_in(body, "text"), BANNED[i]));
    }
    assert_non_null(strstr(text_in(body, "text"), "click"));
}

static void a_gathered_message_has_the_latest_of_each_job(UNUSED void **state) {
    Alert alerts[] = {
        alert_of("a", HEALTH_OK, HEALTH_FAILING), alert_of("c", HEALTH_OK, HEALTH_FAILING),
        alert_of("a", HEALTH_FAILING, HEALTH_OK), alert_of("b", HEALTH_OK, HEALTH_FAILING)};
    for (size_t i = 0; i < COUNT_OF(alerts); i++) {
        alerts[i].id = (int64_t)i + 1;
    }
    AUTO_JSON *body = posted(alerts, COUNT_OF(alerts));
    assert_string_equal(text_in(body, "job"), "b");
    assert_int_equal(json_integer_value(json_object_get(body, "count")), 3);
    assert_true(text_ends_with(text_in(body, "text"),
                               ": 2 failing, 1 ok\n\nb is failing: why\nc is failing: why\n"
                               "a is ok again: why (its health changed 2 times)"));
}

typedef struct HookCalls {
    AlertQueue *queue; /* the queue that last changed */
    size_t overflows;
} HookCalls;

static void note_queue(void *calls, AlertQueue *queue) {
    ((HookCalls *)calls)->queue = queue;
}

static void note_overflow(void *calls, UNUSED const Alert *alert) {
    ((HookCalls *)calls)->overflows++;
}

static void ignore(UNUSED void *context, UNUSED bool is_error, UNUSED const char *message) {
}

static void a_job_that_flaps_does_not_fill_the_alert_queues(void **state) {
    Store *store =
        store_open(&(StoreOptions){.directory = *state, .log = ignore}, START, &(Error){0});
    HookCalls calls = {0};
    const AlertQueuesHooks hooks = {note_queue, note_overflow, &calls};
    AlertQueues *queues = alert_queues_new(store, &hooks);
    for (int i = 0; i < 500; i++) {
        alert_queues_add(queues, alert_of("a", HEALTH_OK, HEALTH_FAILING));
        alert_queues_add(queues, alert_of("a", HEALTH_FAILING, HEALTH_OK));
    }
    store_commit(store);
    alert_queues_free(queues);

    queues = alert_queues_new(store, &hooks);
    const AlertQueue *queue = calls.queue;
    assert_int_equal(queue->length, 20);
    int64_t changes = 0;
    Health last = HEALTH_COUNT;
    for (const Alert *alert = NULL; (alert = alert_queue_next(queue, alert)) != NULL;) {
        changes += alert->changes;
        last = alert->health;
    }
    assert_int_equal(changes, 1000);
    assert_int_equal(last, HEALTH_OK);
    alert_queues_free(queues);
    store_close(store);
}

/* Posts an alert of 1 MiB under a new job name. Returns whether it was queued. */
static bool post_large(AlertQueues *queues, const char *owner, bool as_job) {
    static unsigned number;
    AUTO_FREE char *job = text_format("%s/job-%u", owner, number++);
    AUTO_FREE char *output = text_format("%*s", (int)MIB, "");
    Alert alert = alert_of(job, HEALTH_OK, HEALTH_FAILING);
    alert.output = output;
    alert.as_job = as_job;
    alert_queues_add(queues, alert);
    return alert_queues_next_of_job(queues, job, NULL) != NULL;
}

static void a_user_cannot_queue_alerts_beyond_the_quota(void **state) {
    Store *store =
        store_open(&(StoreOptions){.directory = *state, .log = ignore}, START, &(Error){0});
    HookCalls calls = {0};
    const AlertQueuesHooks hooks = {note_queue, note_overflow, &calls};
    AlertQueues *queues = alert_queues_new(store, &hooks);
    for (int i = 0; i < 20; i++) {
        assert_int_equal(post_large(queues, "ann", true), i < 16);
    }
    assert_int_equal(calls.overflows, 1);
    store_commit(store);
    alert_queues_free(queues);

    queues = alert_queues_new(store, &hooks);
    AlertQueue *anns = calls.queue;
    assert_false(post_large(queues, "ann", true));
    assert_true(post_large(queues, "ann", false));
    Route moved = {
        .channel = anns->channel, .address = (char *)"https://example.org/new", .as_job = true};
    alert_queues_reroute(queues, "ann/job-0", &(Routes){.items = &moved, .count = 1});
    const Alert *forwarded = alert_queues_next_of_job(queues, "ann/job-0", NULL);
    assert_non_null(forwarded);
    assert_string_equal(forwarded->address, moved.address);
    anns->taken_up_to = alert_queue_next(anns, NULL)->id;
    assert_true(alert_queues_remove_taken(queues, anns, NULL));
    assert_true(post_large(queues, "ann", true));
    assert_true(post_large(queues, "bob", true));
    for (int i = 0; i < 20; i++) {
        assert_true(post_large(queues, "root", true));
    }
    alert_queues_free(queues);
    store_close(store);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_url_shows_only_its_host),
        cmocka_unit_test(a_bad_url_is_refused_without_a_quote),
        cmocka_unit_test(a_ping_extends_the_path_and_keeps_the_query),
        cmocka_unit_test(a_bad_destination_is_refused_at_its_place_without_a_quote),
        cmocka_unit_test(retries_slow_down_to_an_hour),
        cmocka_unit_test(retry_after_outlasts_a_new_alert_and_a_clock_step),
        cmocka_unit_test(beyond_ten_a_minute_there_is_one),
        cmocka_unit_test(the_text_of_a_webhook_mentions_nobody),
        cmocka_unit_test(a_gathered_message_has_the_latest_of_each_job),
        IN_SCRATCH(a_job_that_flaps_does_not_fill_the_alert_queues),
        IN_SCRATCH(a_user_cannot_queue_alerts_beyond_the_quota),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
