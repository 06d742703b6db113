#include "daemon/alerts/channels.h"

#include <inttypes.h>
#include <string.h>
#include <sys/utsname.h>

#include "base/json.h"
#include "base/text.h"
#include "base/utf8.h"
#include "calendar/time/timestamp.h"
#include "jobs/keys/url.h"
#include "protocol/mail.h"

/* The text of a message. These functions only read the alerts, so they may run on any thread. */

enum { MOST_JOBS_NAMED = 2000 };

static int by_job_then_latest(const void *a, const void *b) {
    const Alert *left = ((const JobSummary *)a)->latest;
    const Alert *right = ((const JobSummary *)b)->latest;
    const int order = strcmp(left->job, right->job);
    return order != 0 ? order : (left->id < right->id) - (left->id > right->id);
}

static int by_health_then_job(const void *a, const void *b) {
    const int order =
        (int)((const JobSummary *)b)->latest->health - (int)((const JobSummary *)a)->latest->health;
    return order != 0 ? order : by_job_then_latest(a, b);
}

Message message_make(const Alert *const *alerts, size_t count) {
    struct utsname system = {0};
    uname(&system);
    JobSummary *jobs = memory_new(count, sizeof *jobs);
    for (size_t i = 0; i < count; i++) {
        jobs[i] = (JobSummary){alerts[i], alerts[i]->changes};
    }
    qsort(jobs, count, sizeof *jobs, by_job_then_latest);
    size_t job_count = 1;
    for (size_t i = 1; i < count; i++) {
        if (text_equal(jobs[i].latest->job, jobs[job_count - 1].latest->job)) {
            jobs[job_count - 1].changes += jobs[i].changes;
        } else {
            jobs[job_count++] = jobs[i];
        }
    }
    qsort(jobs, job_count, sizeof *jobs, by_health_then_job);
    return (Message){jobs, job_count, text_copy(system.nodename)};
}

void message_free(Message *message) {
    free(message->jobs);
    free(message->host);
}

static const char *state_name(const Alert *alert) {
    return alert->health == HEALTH_OFF ? "removed" : health_name(alert->health);
}

static void add_state(Buffer *out, const Alert *alert) {
    if (alert->is_test) {
        buffer_add(out, "has a test alert");
    } else if (alert->health == HEALTH_OFF) {
        buffer_add(out, "was removed");
    } else if (alert->health == HEALTH_OK) {
        buffer_add(out, alert->previous == HEALTH_BROKEN ? "is no longer broken" : "is ok again");
    } else {
        buffer_printf(out, "is %s%s", alert->health == alert->previous ? "still " : "",
                      health_name(alert->health));
    }
}

static void add_reason(Buffer *out, const JobSummary *summary) {
    buffer_add(out, ": ");
    utf8_escape(out, summary->latest->reason, strlen(summary->latest->reason));
    if (summary->changes > 1) {
        buffer_printf(out, " (its health changed %" PRId64 " times)", summary->changes);
    }
}

/* "backup on web1 is failing", or "40 jobs on web1: 38 failing, 2 ok". */
static void message_add_headline(Buffer *out, const Message *message) {
    if (message->count == 1) {
        buffer_printf(out, "%s on %s ", message->jobs[0].latest->job, message->host);
        add_state(out, message->jobs[0].latest);
        return;
    }
    buffer_printf(out, "%zu jobs on %s", message->count, message->host);
    for (size_t first = 0, next = 0; first < message->count; first = next) {
        const Health health = message->jobs[first].latest->health;
        while (next < message->count && message->jobs[next].latest->health == health) {
            next++;
        }
        buffer_printf(out, "%s %zu %s", first == 0 ? ":" : ",", next - first,
                      state_name(message->jobs[first].latest));
    }
}

/* The headline and the reason. For several jobs, a line for each of the first `most`. */
static void message_add_summary(Buffer *out, const Message *message, size_t most) {
    message_add_headline(out, message);
    if (message->count == 1) {
        add_reason(out, &message->jobs[0]);
        return;
    }
    buffer_add_char(out, '\n');
    for (size_t i = 0; i < MIN(message->count, most); i++) {
        buffer_printf(out, "\n%s ", message->jobs[i].latest->job);
        add_state(out, message->jobs[i].latest);
        add_reason(out, &message->jobs[i]);
    }
    if (message->count > most) {
        buffer_printf(out, "\nand %zu more; `polycron health` lists those that are not well",
                      message->count - most);
    }
}

/* The end of the output, if the message is about one job and has any; else NULL. */
static const char *message_output(const Message *message) {
    return message->count == 1 ? message->jobs[0].latest->output : NULL;
}

/* The whole message, for a person to read. */
static void message_add_whole(Buffer *out, const Message *message) {
    message_add_summary(out, message, MOST_JOBS_NAMED);
    buffer_add_char(out, '\n');
    if (message->count == 1) {
        const Alert *alert = message->jobs[0].latest;
        buffer_printf(out, "\nHealth: %s, since ", state_name(alert));
        timestamp_format(out, alert->since - alert->since % USEC_PER_SEC, zone_utc());
        if (alert->previous != alert->health) {
            buffer_printf(out, "\nBefore: %s", health_name(alert->previous));
        }
        buffer_add_char(out, '\n');
    }
    if (message_output(message) != NULL) {
        buffer_printf(out, "\nThe end of its output:\n\n%s", message_output(message));
    }
}

/* on-alert: a command, with the message on its standard input. */

static void pack_command(Payload *payload, const Message *message, UNUSED const char *from) {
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

static void pack_mail(Payload *payload, const Message *message, const char *from) {
    AUTO_BUFFER subject = {0};
    buffer_add(&subject, "polycron: ");
    message_add_headline(&subject, message);
    mail_add_head(
        &payload->input,
        &(MailHead){.from = from, .to = message->jobs[0].latest->address, .subject = subject.data});
    AUTO_BUFFER body = {0};
    message_add_whole(&body, message);
    mail_add_body(&payload->input, &body);
}

/* alert-url: a POST of JSON, whose `text` suits Slack and Mattermost. */

#define ZERO_WIDTH_SPACE "\xE2\x80\x8B"

enum { MOST_JOBS_IN_TEXT = 20, MOST_JOBS_IN_LIST = 2000 };

/* Escapes text so that it cannot mention anyone. Slack's mentions use <...>, and it shows these
 * three entities as the plain characters. Mattermost's use @name, which an invisible character
 * breaks. The same character keeps backticks from ending a code block. */
static void add_escaped(Buffer *out, const char *text) {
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
    add_escaped(&text, summary.data);
    if (message_output(message) != NULL) {
        buffer_add(&text, "\n```\n");
        add_escaped(&text, message_output(message));
        buffer_add(&text, "```");
    }
    return json_text(text.data);
}

static json_t *alert_json(const Alert *alert) {
    AUTO_BUFFER since = {0};
    timestamp_format_rfc3339(&since, alert->since, zone_utc());
    return json_pack("{so ss ss ss so so*}", "job", json_text(alert->job), "health",
                     health_name(alert->health), "previous", health_name(alert->previous), "since",
                     since.data, "reason", json_text(alert->reason), "removed",
                     alert->health == HEALTH_OFF ? json_true() : NULL);
}

/* For several jobs, the usual fields describe the worst one, so that any receiver can read them. */
static void add_gathered(json_t *body, const Message *message) {
    json_t *jobs = json_array();
    for (size_t i = 0; i < MIN(message->count, MOST_JOBS_IN_LIST); i++) {
        json_array_append_new(jobs, alert_json(message->jobs[i].latest));
    }
    json_object_set_new(body, "count", json_integer((json_int_t)message->count));
    json_object_set_new(body, "jobs", jobs);
}

static void pack_webhook(Payload *payload, const Message *message, UNUSED const char *from) {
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

/* ping-url: the start and end of each run, in healthchecks.io's protocol. */

static void pack_ping(Payload *payload, const Message *message, UNUSED const char *from) {
    const Alert *alert = message->jobs[0].latest;
    AUTO_BUFFER url = {0};
    if (alert->is_test) {
        /* /log is the only signal that does not change the check's state. */
        url_add_extended(&url, alert->address, "log", NULL);
    } else {
        AUTO_FREE char *run = text_format("rid=%s", alert->run);
        url_add_extended(&url, alert->address, alert->signal, run);
    }
    delivery_add_request(&payload->input, url.data, "text/plain; charset=utf-8",
                         alert->is_test ? alert->reason : alert->output);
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
     .show = url_host},
    {.key = KEY_PING_URL,
     .delivery = DELIVERY_HTTP,
     .follows_runs = true,
     .pack = pack_ping,
     .show = url_host},
};

const AlertChannel *channel_find(const char *key) {
    for (size_t i = 0; i < CHANNEL_COUNT; i++) {
        if (text_equal(key_name(CHANNELS[i].key), key)) {
            return &CHANNELS[i];
        }
    }
    return NULL;
}
