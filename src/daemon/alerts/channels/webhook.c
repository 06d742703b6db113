/* alert-url: a POST of JSON, whose `text` suits Slack and Mattermost. */
#include "base/json.h"
#include "calendar/time/timestamp.h"
#include "daemon/alerts/channel.h"
#include "jobs/keys/url.h"

#define ZERO_WIDTH_SPACE "\xE2\x80\x8B"

enum { MOST_JOBS_IN_TEXT = 20, MOST_JOBS_IN_LIST = 2000 };

/* Slack mentions with <...>, and takes these three entities for the plain characters. Mattermost
 * mentions with @name, which an invisible character breaks. One also keeps backticks from ending a
 * block of code. */
static void add_harmless(Buffer *out, const char *text) {
    for (const char *c = text; *c != '\0'; c++) {
        if (*c == '&' || *c == '<' || *c == '>') {
            buffer_add(out, *c == '&' ? "&amp;" : *c == '<' ? "&lt;" : "&gt;");
        } else {
            buffer_add_char(out, *c);
        }
        if (*c == '@' || (*c == '`' && c[1] == '`')) {
            buffer_add(out, ZERO_WIDTH_SPACE);
        }
    }
}

static json_t *chat_text(const Message *message) {
    AUTO_BUFFER summary = {0};
    message_add_summary(&summary, message, MOST_JOBS_IN_TEXT);
    AUTO_BUFFER text = {0};
    add_harmless(&text, summary.data);
    if (message_output(message) != NULL) {
        buffer_add(&text, "\n```\n");
        add_harmless(&text, message_output(message));
        buffer_add(&text, "```");
    }
    return json_text(text.data);
}

static json_t *alert_json(const Alert *alert) {
    AUTO_BUFFER since = {0};
    timestamp_format_rfc3339(&since, alert->since, zone_utc());
    return json_pack("{so ss ss ss so}", "job", json_text(alert->job), "health",
                     health_name(alert->health), "previous", health_name(alert->previous), "since",
                     since.data, "reason", json_text(alert->reason));
}

/* The usual fields then stand for the worst of the jobs, so that any receiver can read them. */
static void add_gathered(json_t *body, const Message *message) {
    json_t *jobs = json_array();
    for (size_t i = 0; i < MIN(message->count, MOST_JOBS_IN_LIST); i++) {
        json_array_append_new(jobs, alert_json(message->jobs[i].latest));
    }
    json_object_set_new(body, "count", json_integer((json_int_t)message->count));
    json_object_set_new(body, "jobs", jobs);
}

static void pack(Payload *payload, const Message *message, UNUSED const char *from) {
    const Alert *worst = message->jobs[0].latest;
    AUTO_JSON *body = alert_json(worst);
    json_object_set_new(body, "host", json_text(message->host));
    json_object_set_new(body, "text", chat_text(message));
    if (message_output(message) != NULL) {
        json_object_set_new(body, "output", json_text(message_output(message)));
    }
    if (message->count > 1) {
        add_gathered(body, message);
    }
    if (worst->is_test) {
        json_object_set_new(body, "test", json_true());
    }
    AUTO_BUFFER text = {0};
    json_append(&text, body);
    delivery_add_request(&payload->input, worst->address, "application/json", text.data);
}

const AlertChannel CHANNEL_WEBHOOK = {.key = KEY_ALERT_URL,
                                      .delivery = DELIVERY_HTTP,
                                      .reaches_person = true,
                                      .pack = pack,
                                      .show = url_host};
