#include "daemon/alerts/channels.h"

#include <ctype.h>
#include <string.h>

#include "base/json.h"
#include "base/text.h"
#include "calendar/time/timestamp.h"
#include "jobs/keys/url.h"
#include "protocol/mail.h"

/* on-alert: a command, with the message on its standard input. */

static void pack_command(Payload *payload, const Message *message) {
    const Alert *alert = message->jobs[0].latest;
    message_add_whole(&payload->input, message);
    buffer_printf(&payload->variables, "POLYCRON_HEALTH=%s\nPOLYCRON_PREVIOUS_HEALTH=%s\n%s",
                  health_name(alert->health), health_name(alert->previous),
                  alert->is_test ? "POLYCRON_TEST=1\n" : "");
}

/* The command itself may contain a secret URL. */
static char *show_command(UNUSED const char *address) {
    return text_copy("a command");
}

/* alert-to: mail, to one address at a time. */

static void pack_mail(Payload *payload, const Message *message) {
    AUTO_BUFFER subject = {0};
    buffer_add(&subject, "polycron: ");
    message_add_headline(&subject, message);
    mail_add_head(&payload->input,
                  &(MailHead){.to = message->jobs[0].latest->address, .subject = subject.data});
    AUTO_BUFFER body = {0};
    message_add_whole(&body, message);
    mail_add_body(&payload->input, &body);
}

/* alert-url and ping-url: the parts of the message, from which polycron-http makes the request. */

enum { MOST_JOBS_IN_TEXT = 20, MOST_JOBS_IN_LIST = 2000 };

static json_t *alert_json(const Alert *alert, bool is_short) {
    AUTO_BUFFER since = {0};
    timestamp_format_rfc3339(&since, alert->since, zone_utc());
    return json_pack("{so ss ss ss so so*}", "job", json_text(alert->job), "health",
                     health_name(alert->health), "previous", health_name(alert->previous), "since",
                     since.data, "reason", json_text(is_short ? "" : alert->reason), "removed",
                     alert->health == HEALTH_OFF ? json_true() : NULL);
}

/* For several jobs, the usual fields describe the worst one, so that any receiver can read them. */
static json_t *fields_json(const Message *message) {
    const Alert *worst = message->jobs[0].latest;
    json_t *fields = alert_json(worst, message->is_short);
    json_object_set_new(fields, "host", json_text(message->host));
    if (message->fleet != NULL) {
        json_object_set_new(fields, "fleet", json_text(message->fleet));
    }
    if (message_output(message) != NULL) {
        json_object_set_new(fields, "output", json_text(message_output(message)));
    }
    if (message->count > 1) {
        json_t *jobs = json_array();
        for (size_t i = 0; i < message_listed_count(message, MOST_JOBS_IN_LIST); i++) {
            json_array_append_new(jobs, alert_json(message->jobs[i].latest, false));
        }
        json_object_set_new(fields, "count", json_integer((json_int_t)message->count));
        json_object_set_new(fields, "jobs", jobs);
    }
    if (worst->is_test) {
        json_object_set_new(fields, "test", json_true());
    }
    if (message->is_short) {
        json_object_set_new(fields, "short", json_true());
    }
    return fields;
}

static json_t *text_json(void (*add)(Buffer *out, const Message *message), const Message *message) {
    AUTO_BUFFER text = {0};
    add(&text, message);
    return json_text(buffer_text(&text));
}

static void pack_webhook(Payload *payload, const Message *message) {
    json_t *lines = json_array();
    for (size_t i = 0; i < message_listed_count(message, MOST_JOBS_IN_TEXT); i++) {
        AUTO_BUFFER line = {0};
        message_add_job(&line, message, i);
        json_array_append_new(lines, json_text(line.data));
    }
    AUTO_JSON *parts = json_pack("{so so so so so}", "fields", fields_json(message), "headline",
                                 text_json(message_add_headline, message), "reason",
                                 text_json(message_add_reason, message), "details",
                                 text_json(message_add_details, message), "lines", lines);
    json_append(&payload->input, parts);
}

static void pack_ping(Payload *payload, const Message *message) {
    const Alert *alert = message->jobs[0].latest;
    const char *state = alert->health == HEALTH_OK ? "0" : "fail";
    AUTO_JSON *parts =
        json_pack("{so so so so}", "fields", fields_json(message), "reason",
                  text_json(message_add_reason, message), "signal",
                  json_text(alert->is_test ? state : alert->signal), "run", json_text(alert->run));
    json_append(&payload->input, parts);
}

/* The URL or reference in an address. The caller frees it. */
static char *target_of(const char *address) {
    AUTO_FREE char *line = text_copy_part(address, strcspn(address, "\n"));
    return text_copy(destination_last_word(line));
}

/* With the format, which tells several URLs on one host apart. */
static char *show_url(const char *address) {
    AUTO_FREE char *target = target_of(address);
    AUTO_FREE char *shown = destination_show(target);
    const size_t word = strcspn(address, " \t\n");
    return isblank((unsigned char)address[word]) ? text_format("%.*s %s", (int)word, address, shown)
                                                 : text_copy(shown);
}

const AlertChannel CHANNELS[] = {
    {.key = KEY_ON_ALERT, .delivery = DELIVERY_COMMAND, .pack = pack_command, .show = show_command},
    {.key = KEY_ALERT_TO,
     .delivery = DELIVERY_MAIL,
     .reaches_person = true,
     .pack = pack_mail,
     .show = text_copy},
    {.key = KEY_ALERT_URL,
     .delivery = DELIVERY_HTTP,
     .reaches_person = true,
     .pack = pack_webhook,
     .show = show_url},
    {.key = KEY_PING_URL,
     .delivery = DELIVERY_HTTP,
     .follows_runs = true,
     .pack = pack_ping,
     .show = show_url},
};

const AlertChannel *channel_find(const char *key) {
    for (size_t i = 0; i < CHANNEL_COUNT; i++) {
        if (text_equal(job_key_name(CHANNELS[i].key), key)) {
            return &CHANNELS[i];
        }
    }
    return NULL;
}

const Format *channel_format(const AlertChannel *channel, const char *address) {
    return &FORMATS[channel->delivery == DELIVERY_HTTP
                        ? destination_split(address, channel->follows_runs).format
                        : FORMAT_JSON];
}

char *channel_server(const AlertChannel *channel, const char *address) {
    if (channel->delivery != DELIVERY_HTTP) {
        return NULL;
    }
    AUTO_FREE char *target = target_of(address);
    const char *variable = destination_variable(target);
    const char *url = variable != NULL ? getenv(variable) : target;
    if (url != NULL && destination_file(target) == NULL) {
        return url_host(url);
    }
    /* Only the helper reads a file. The URLs of one format usually lead to one server. */
    return text_format("format %td", channel_format(channel, address) - FORMATS);
}
