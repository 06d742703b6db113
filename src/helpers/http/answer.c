#include "helpers/http/answer.h"

#include <ctype.h>
#include <string.h>

#include "base/text.h"
#include "base/utf8.h"
#include "protocol/fields.h"

enum { LONGEST_QUOTE = 160, SHORTEST_SECRET = 6, LONGEST_WAIT_SECONDS = 86400 };

/* Whether any SHORTEST_SECRET bytes in a row are in `secrets`, or the word may be a path. */
static bool may_be_secret(const char *word, size_t length, const char *secrets) {
    for (size_t i = 0; i + SHORTEST_SECRET <= length; i++) {
        if (memmem(secrets, strlen(secrets), word + i, SHORTEST_SECRET) != NULL) {
            return true;
        }
    }
    return memchr(word, '/', length) != NULL;
}

void answer_add_quote(Error *error, const char *words, const char *secrets) {
    static const char BLANKS[] = " \t\r\n";
    AUTO_BUFFER quote = {0};
    for (const char *word = words;
         *(word += strspn(word, BLANKS)) != '\0' && quote.length < LONGEST_QUOTE;) {
        const size_t length = strcspn(word, BLANKS);
        const bool is_hidden = may_be_secret(word, length, secrets);
        buffer_add_char(&quote, ' ');
        utf8_escape(&quote, is_hidden ? "..." : word, is_hidden ? strlen("...") : length);
        word += length;
    }
    if (quote.length > 0 && !text_equal(quote.data, " ...")) {
        const Error plain = *error;
        const size_t length = utf8_boundary(quote.data, MIN(quote.length, (size_t)LONGEST_QUOTE));
        error_set(error, "%s:%.*s", plain.message, (int)length, quote.data);
    }
}

/* No one sign is enough: Slack's "ok" has the type text/html, a monitor may answer in XML, and an
 * answer may quote the job's output. */
static bool is_web_page(const HttpAnswer *answer) {
    const char *body = buffer_text(&answer->body);
    const bool starts_with_tag = body[strspn(body, "\xEF\xBB\xBF \t\r\n")] == '<';
    const bool has_html_tag =
        strcasestr(body, "<!doctype html") != NULL || strcasestr(body, "<html") != NULL;
    const bool has_html_type = answer->type != NULL && strcasestr(answer->type, "html") != NULL;
    return starts_with_tag + has_html_tag + has_html_type >= 2;
}

/* Each service has its own member for the cause of an error. Slack's whole body is the cause. */
static const char *cause_in(const json_t *json, const char *body) {
    const char *const places[] = {value_text(field_item(json, "errors", 0)),
                                  field_text(json, "description"),
                                  field_text(json, "message"),
                                  field_text(json, "msg"),
                                  field_text(json, "error"),
                                  field_text(json_object_get(json, "error"), "message")};
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        if (places[i][0] != '\0') {
            return places[i];
        }
    }
    return json == NULL && body[0] != '{' && body[0] != '<' ? body : "";
}

/* Discord and Telegram give the wait in the body. */
static Usec wait_in(const json_t *json) {
    const json_t *parameters = json_object_get(json, "parameters");
    const double seconds =
        json_number_value(json_object_get(parameters != NULL ? parameters : json, "retry_after"));
    return seconds > 0 ? ((Usec)MIN(seconds, LONGEST_WAIT_SECONDS) + 1) * USEC_PER_SEC : 0;
}

/* Any other status blames the address or the server, and would meet a later alert as well. */
static Refusal refusal_of(long status) {
    static const long OF_THE_MESSAGE[] = {400, 406, 413, 414, 415, 422, 431};
    for (size_t i = 0; i < COUNT_OF(OF_THE_MESSAGE); i++) {
        if (status == OF_THE_MESSAGE[i]) {
            return REFUSAL_CERTAIN;
        }
    }
    return status == 403 ? REFUSAL_POSSIBLE : REFUSAL_NONE; /* a firewall may dislike the output */
}

/* Why an answer with a 2xx status is no success; or NULL. A plain webhook may answer anything. */
static const char *false_success(FormatId format, const json_t *json, const HttpAnswer *answer) {
    const char *body = buffer_text(&answer->body);
    if (format == FORMAT_JSON) {
        return NULL;
    }
    if (json == NULL && is_web_page(answer)) {
        return format == FORMAT_PING ? "with a web page; for Uptime Kuma, write kuma before the URL"
                                     : "with a web page; check the URL";
    }
    if (FORMATS[format].is_ping && text_starts_with(body, "OK (not found)")) {
        return "but the monitor has no such check";
    }
    if (FORMATS[format].is_ping && text_starts_with(body, "OK (rate limited)")) {
        return "but the monitor ignored the ping because of its rate limit";
    }
    return json_is_false(json_object_get(json, "ok")) ? "but the answer reports an error" : NULL;
}

void answer_judge(const HttpAnswer *answer, FormatId format, const char *secrets,
                  DeliveryReport *report) {
    const char *body = buffer_text(&answer->body);
    AUTO_JSON *json = json_loads(body, 0, NULL);
    const long status = answer->status;
    const char *remark = status / 100 == 2   ? false_success(format, json, answer)
                         : status / 100 == 3 ? "a redirect, which is not followed"
                                             : NULL;
    error_set(&report->answer, "HTTP %ld%s%s", status, remark != NULL ? ", " : "",
              remark != NULL ? remark : "");
    report->delivered = status / 100 == 2 && remark == NULL;
    report->refusal = refusal_of(status);
    report->retry_after = MAX(report->retry_after, wait_in(json));
    if (!report->delivered && FORMATS[format].name != NULL && (remark == NULL || json != NULL)) {
        answer_add_quote(&report->answer, cause_in(json, body), secrets);
    }
}
