#include "helpers/http/formats.h"

#include <inttypes.h>
#include <string.h>

#include "base/hash.h"
#include "base/utf8.h"
#include "jobs/keys/url.h"
#include "protocol/fields.h"

#define ZERO_WIDTH_SPACE "\xE2\x80\x8B"
#define PLAIN_TEXT "text/plain; charset=utf-8"

enum { SMALLEST_ROOM = 64 };

typedef struct Content {
    const json_t *message;
    const json_t *fields;
    size_t room; /* bytes for the text, before it is escaped */
} Content;

/* The text, cut to fit. */

static void add_cut(Buffer *out, const char *text, size_t most) {
    const bool fits = strlen(text) <= most;
    buffer_append(out, text, fits ? strlen(text) : utf8_boundary(text, most - strlen("...")));
    buffer_add(out, fits ? "" : "...");
}

static void add_summary(Buffer *out, const Content *content) {
    const char *reason = field_text(content->message, "reason");
    add_cut(out, field_text(content->message, "headline"), content->room / 4);
    buffer_add(out, reason[0] != '\0' ? ": " : "");
    add_cut(out, reason, content->room / 4);
}

/* Returns how many jobs it has named. */
static size_t add_jobs(Buffer *out, const Content *content, size_t end) {
    size_t count = 0;
    for (; count < field_size(content->message, "lines") && out->length + content->room / 8 < end;
         count++) {
        buffer_add_char(out, '\n');
        add_cut(out, value_text(field_item(content->message, "lines", count)), content->room / 8);
    }
    return count;
}

/* As much of the end of the output as fits. */
static const char *output_within(const Content *content, size_t room) {
    const char *output = field_text(content->fields, "output");
    if (strlen(output) <= room) {
        return output;
    }
    const char *start = output + utf8_boundary(output, strlen(output) - room);
    const char *newline = strchr(start, '\n');
    return newline != NULL && newline[1] != '\0' ? newline + 1 : start;
}

/* Whole lines: the summary, the jobs, the details and the output. The caller frees it. */
static char *whole_text(const Content *content) {
    Buffer text = {0};
    AUTO_BUFFER details = {0};
    add_cut(&details, field_text(content->message, "details"), content->room / 2);
    add_summary(&text, content);
    buffer_add_char(&text, '\n');
    const size_t named = add_jobs(&text, content, content->room - details.length);
    if (named > 0 && named < field_count(content->fields, "count")) {
        buffer_printf(&text, "\nand %" PRIu64 " more",
                      field_count(content->fields, "count") - named);
    }
    buffer_printf(&text, "%s\n%s", named > 0 ? "\n" : "", buffer_text(&details));
    const char *output = output_within(content, content->room - MIN(text.length, content->room));
    if (output[0] != '\0') {
        buffer_printf(&text, "\nThe end of its output:\n%s", output);
    }
    buffer_add(&text, text.data[text.length - 1] != '\n' ? "\n" : "");
    return buffer_take(&text);
}

/* Escaping. A job's name, reason and output come from users and programs. */

typedef enum Brackets { BRACKETS_AS_ENTITIES, BRACKETS_BROKEN } Brackets;

/* An invisible character breaks @name, the ``` that would end a code block, and the {{DATE()}} of
 * Teams. Mentions and links in <...> are broken likewise, where the service has no entities. */
static void add_escaped(Buffer *out, const char *text, Brackets brackets) {
    for (const char *c = text; *c != '\0'; c++) {
        if (brackets == BRACKETS_AS_ENTITIES && strchr("&<>", *c) != NULL) {
            buffer_add(out, *c == '&' ? "&amp;" : *c == '<' ? "&lt;" : "&gt;");
            continue;
        }
        buffer_add_char(out, *c);
        if (*c == '@' || *c == '<' || ((*c == '`' || *c == '{') && c[1] == *c)) {
            buffer_add(out, ZERO_WIDTH_SPACE);
        }
    }
}

static bool is_trouble(const Content *content) {
    const char *health = field_text(content->fields, "health");
    return !text_equal(health, "ok") && !text_equal(health, "off") &&
           !field_flag(content->fields, "test");
}

/* Nothing in a code block is markup. A red or green circle comes before it. */
static json_t *code_block(const Content *content, const char *open, const char *close,
                          Brackets brackets) {
    AUTO_FREE char *text = whole_text(content);
    AUTO_BUFFER out = {0};
    buffer_printf(&out, "%s\n%s", is_trouble(content) ? "\xF0\x9F\x94\xB4" : "\xF0\x9F\x9F\xA2",
                  open);
    add_escaped(&out, text, brackets);
    buffer_add(&out, close);
    return json_text(out.data);
}

/* Takes the reference to the body. */
static void post_json(HttpRequest *request, json_t *body) {
    request->type = "application/json";
    json_append(&request->body, body);
    json_decref(body);
}

/* The formats of alert-url. */

static void write_json(HttpRequest *request, const Content *content) {
    enum { ROOM_FOR_TEXT = 16000 }; /* Mattermost splits a longer post */
    const Content limited = {content->message, content->fields,
                             MIN(content->room, (size_t)ROOM_FOR_TEXT)};
    AUTO_BUFFER summary = {0};
    add_summary(&summary, &limited);
    const uint64_t count = field_count(content->fields, "count");
    buffer_add(&summary, count > 0 ? "\n" : "");
    const size_t named = add_jobs(&summary, &limited, limited.room);
    if (named > 0 && named < count) {
        buffer_printf(&summary,
                      "\nand %" PRIu64 " more; `polycron health` lists the unhealthy jobs",
                      count - named);
    }
    if (field_flag(content->fields, "short")) {
        buffer_printf(&summary, "\n%s", field_text(content->message, "details"));
    }
    AUTO_BUFFER text = {0};
    add_escaped(&text, buffer_text(&summary), BRACKETS_AS_ENTITIES);
    if (field_text(content->fields, "output")[0] != '\0') {
        buffer_add(&text, "\n```\n");
        add_escaped(&text, field_text(content->fields, "output"), BRACKETS_AS_ENTITIES);
        buffer_add(&text, "```");
    }
    json_t *body = json_deep_copy(content->fields);
    json_object_set_new(body, "text", json_text(buffer_text(&text)));
    /* An entry takes at least 100 bytes. */
    for (json_t *jobs = json_object_get(body, "jobs");
         json_array_size(jobs) > content->room / 100;) {
        json_array_remove(jobs, json_array_size(jobs) - 1);
    }
    post_json(request, body);
}

static void write_slack(HttpRequest *request, const Content *content) {
    post_json(request, json_pack("{so sb sb}", "text",
                                 code_block(content, "```\n", "```", BRACKETS_AS_ENTITIES),
                                 "unfurl_links", false, "unfurl_media", false));
}

static void write_discord(HttpRequest *request, const Content *content) {
    enum { SUPPRESS_EMBEDS = 4 };
    /* Without this, Discord reports success before it has saved the message. */
    url_set_parameter(&request->url, "wait", "true");
    post_json(request, json_pack("{so s{s[]} si}", "content",
                                 code_block(content, "```\n", "```", BRACKETS_BROKEN),
                                 "allowed_mentions", "parse", "flags", SUPPRESS_EMBEDS));
}

/* An Adaptive Card. Unlike a TextBlock, a TextRun has no Markdown. */
static void write_teams(HttpRequest *request, const Content *content) {
    AUTO_FREE char *text = whole_text(content);
    json_t *blocks = json_array();
    for (char *rest = text, *line; (line = strtok_r(rest, "\n", &rest)) != NULL;) {
        AUTO_BUFFER escaped = {0};
        add_escaped(&escaped, line, BRACKETS_BROKEN);
        json_t *run = json_pack("{ss so}", "type", "TextRun", "text", json_text(escaped.data));
        if (json_array_size(blocks) == 0) {
            json_object_set_new(run, "weight", json_string("bolder"));
            json_object_set_new(run, "color",
                                json_string(is_trouble(content) ? "attention" : "good"));
        }
        json_array_append_new(blocks, json_pack("{ss ss s[o]}", "type", "RichTextBlock", "spacing",
                                                "none", "inlines", run));
    }
    json_t *card = json_pack(
        "{ss ss ss so s{ss}}", "$schema", "http://adaptivecards.io/schemas/adaptive-card.json",
        "type", "AdaptiveCard", "version", "1.2", "body", blocks, "msteams", "width", "Full");
    post_json(request,
              json_pack("{ss s[{ss sn so}]}", "type", "message", "attachments", "contentType",
                        "application/vnd.microsoft.card.adaptive", "contentUrl", "content", card));
}

static void write_google_chat(HttpRequest *request, const Content *content) {
    post_json(request,
              json_pack("{so}", "text", code_block(content, "```\n", "```", BRACKETS_BROKEN)));
}

/* Telegram finds mentions and commands in plain text too, but not within <pre>. */
static void write_telegram(HttpRequest *request, const Content *content) {
    AUTO_FREE char *chat = url_take_parameter(&request->url, "chat_id");
    post_json(request,
              json_pack("{so so ss s{sb}}", "chat_id", json_text(chat), "text",
                        code_block(content, "<pre>", "</pre>", BRACKETS_AS_ENTITIES), "parse_mode",
                        "HTML", "link_preview_options", "is_disabled", true));
}

/* ntfy shows the body as plain text. It decodes =?...?= in a header, so that is broken. */
static void write_ntfy(HttpRequest *request, const Content *content) {
    Buffer title = {0};
    buffer_add(&title, "Title: ");
    for (const char *c = field_text(content->message, "headline"); *c != '\0'; c++) {
        buffer_add_char(&title, (char)((unsigned char)*c < ' ' ? ' ' : *c));
        buffer_add(&title, text_starts_with(c, "=?") ? ZERO_WIDTH_SPACE : "");
    }
    ARRAY_PUSH(&request->headers, buffer_take(&title));
    ARRAY_PUSH(&request->headers,
               text_copy(is_trouble(content) ? "Priority: high" : "Priority: default"));
    ARRAY_PUSH(&request->headers,
               text_copy(is_trouble(content) ? "Tags: red_circle" : "Tags: green_circle"));
    AUTO_FREE char *text = whole_text(content);
    request->type = PLAIN_TEXT;
    buffer_add(&request->body, text);
}

/* One for each job and host, or fleet. A test has its own, so that it cannot resolve a real
 * incident. */
static json_t *incident_key(const Content *content) {
    enum { LONGEST_KEY = 255, HASH_DIGITS = 16 };
    AUTO_BUFFER key = {0};
    const char *fleet = field_text(content->fields, "fleet");
    buffer_printf(&key, "polycron%s/%s%s/%s", field_flag(content->fields, "test") ? "-test" : "",
                  fleet[0] != '\0' ? "fleet " : "",
                  fleet[0] != '\0' ? fleet : field_text(content->fields, "host"),
                  field_text(content->fields, "job"));
    if (key.length > LONGEST_KEY) {
        const uint64_t hash = hash_add_text(0, key.data);
        buffer_set_length(&key, utf8_boundary(key.data, LONGEST_KEY - HASH_DIGITS));
        buffer_printf(&key, "%016" PRIx64, hash);
    }
    return json_text(key.data);
}

static void write_pagerduty(HttpRequest *request, const Content *content) {
    enum { LONGEST_SUMMARY = 1024 };
    AUTO_FREE char *routing_key = url_take_parameter(&request->url, "routing_key");
    json_t *event = json_pack("{so so ss}", "routing_key", json_text(routing_key), "dedup_key",
                              incident_key(content), "event_action", "resolve");
    const bool is_test = field_flag(content->fields, "test");
    if (is_test) {
        json_append(&request->second_body, event);
    }
    if (is_test || is_trouble(content)) {
        AUTO_BUFFER whole = {0};
        AUTO_BUFFER summary = {0};
        add_summary(&whole, content);
        add_cut(&summary, buffer_text(&whole), LONGEST_SUMMARY);
        AUTO_FREE char *text = whole_text(content);
        json_object_set_new(event, "event_action", json_string("trigger"));
        json_object_set_new(
            event, "payload",
            json_pack("{so so ss so so s{so}}", "summary", json_text(buffer_text(&summary)),
                      "source", json_text(field_text(content->fields, "host")), "severity", "error",
                      "component", json_text(field_text(content->fields, "job")), "class",
                      json_text(field_text(content->fields, "health")), "custom_details", "message",
                      json_text(text)));
    }
    post_json(request, event);
}

/* The formats of ping-url. */

/* Always a POST, because a check may be set to ignore a GET. */
static void write_healthchecks(HttpRequest *request, const Content *content) {
    request->type = PLAIN_TEXT;
    if (field_flag(content->fields, "test")) {
        /* This is the only signal that does not change the check's state. */
        url_add_segment(&request->url, "log");
        buffer_add(&request->body, field_text(content->message, "reason"));
        return;
    }
    url_add_segment(&request->url, field_text(content->message, "signal"));
    url_set_parameter(&request->url, "rid", field_text(content->message, "run"));
    buffer_add(&request->body, output_within(content, content->room));
}

/* The URL that Kuma shows comes with status=up, msg=OK and an empty ping. */
static void write_kuma(HttpRequest *request, const Content *content) {
    enum { LONGEST_MESSAGE = 250 };
    AUTO_BUFFER text = {0};
    add_cut(&text, field_text(content->message, "reason"), LONGEST_MESSAGE);
    free(url_take_parameter(&request->url, "ping"));
    url_set_parameter(&request->url, "status",
                      text_equal(field_text(content->message, "signal"), "0") ? "up" : "down");
    url_set_parameter(&request->url, "msg", buffer_text(&text));
}

/* A limit counts the bytes of the whole body, which is never less than what the service counts. */
static const struct {
    void (*write)(HttpRequest *request, const Content *content);
    size_t limit;
} WRITERS[FORMAT_COUNT] = {
    [FORMAT_JSON] = {write_json, 256 * KIB}, /* Mattermost takes 300 KB */
    [FORMAT_SLACK] = {write_slack, 4000},    /* a longer text is split, even within a code block */
    [FORMAT_DISCORD] = {write_discord, 2000},
    [FORMAT_TEAMS] = {write_teams, 14000},            /* 28 KB, which it may count as UTF-16 */
    [FORMAT_GOOGLE_CHAT] = {write_google_chat, 4096}, /* its text; a message may have 32,000 */
    [FORMAT_TELEGRAM] = {write_telegram, 4096},
    [FORMAT_NTFY] = {write_ntfy, 4000}, /* from 4,096 on, the text becomes an attachment */
    [FORMAT_PAGERDUTY] = {write_pagerduty, 512000},
    [FORMAT_PING] = {write_healthchecks, 100000},
    [FORMAT_HEALTHCHECKS] = {write_healthchecks, 100000},
    [FORMAT_KUMA] = {write_kuma, 0},
};

HttpRequest format_request(FormatId format, const char *url, const json_t *message) {
    const size_t limit = WRITERS[format].limit;
    Content content = {message, json_object_get(message, "fields"), limit};
    /* Escaping makes a text longer by an amount that is known only afterwards. */
    for (;; content.room -= content.room / 8) {
        HttpRequest request = {0};
        buffer_append(&request.url, url, strcspn(url, "#"));
        WRITERS[format].write(&request, &content);
        if (request.body.length <= limit || content.room < SMALLEST_ROOM) {
            return request;
        }
        http_request_free(&request);
    }
}

void http_request_free(HttpRequest *request) {
    buffer_free(&request->url);
    buffer_free(&request->body);
    buffer_free(&request->second_body);
    texts_free(&request->headers);
}
