/* Alerts over HTTP. The input's lines are a destination, a job's name and a reason, and the rest is
 * its output. Every request stays within its service's limit and keeps the text inside the code
 * block. The same input, as a server's answer, never has a secret quoted. */
#include <assert.h>
#include <string.h>

#include "base/utf8.h"
#include "daemon/alerts/channels.h"
#include "helpers/http/answer.h"
#include "helpers/http/formats.h"
#include "protocol/fields.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length);

enum { GATHERED = 3, DISCORD_LIMIT = 2000, CHAT_LIMIT = 4096, LONGEST_NAME = 255 };

static size_t count_of(const char *text, const char *part) {
    size_t count = 0;
    for (; (text = strstr(text, part)) != NULL; text++) {
        count++;
    }
    return count;
}

static void check_request(FormatId format, const HttpRequest *request) {
    const char *body = buffer_text(&request->body);
    assert(utf8_is_valid(body, request->body.length));
    for (size_t i = 0; i < request->headers.count; i++) {
        assert(strpbrk(request->headers.items[i], "\r\n") == NULL);
    }
    if (format == FORMAT_SLACK || format == FORMAT_DISCORD || format == FORMAT_GOOGLE_CHAT) {
        assert(count_of(body, "```") == 2 && strstr(body, "<u") == NULL);
        assert(request->body.length <= (format == FORMAT_DISCORD ? DISCORD_LIMIT : CHAT_LIMIT));
    }
    if (format == FORMAT_TELEGRAM) { /* only its text is markup; the URL's chat_id is not */
        AUTO_JSON *fields = json_loads(body, 0, NULL);
        assert(count_of(field_text(fields, "text"), "<") == 2);
    }
    assert(format != FORMAT_NTFY || request->body.length < CHAT_LIMIT);
}

static void check_formats(const char *url, const Alert *first, size_t count) {
    const Alert others[] = {{.job = "\n1", .reason = first->reason},
                            {.job = "\n2", .reason = first->job}};
    const Alert *const alerts[GATHERED] = {first, &others[0], &others[1]};
    CLEANUP(message_free) Message message = message_make(alerts, count, false);
    for (FormatId format = 0; format < FORMAT_COUNT; format++) {
        Payload payload = {0};
        channel_find(FORMATS[format].is_ping ? "ping-url" : "alert-url")->pack(&payload, &message);
        AUTO_JSON *parts = json_loads(payload.input.data, 0, NULL);
        buffer_free(&payload.input);
        CLEANUP(http_request_free) HttpRequest request = format_request(format, url, parts);
        check_request(format, &request);
    }
}

static void check_answer(const char *text, size_t length) {
    HttpAnswer answer = {.status = length % 2 == 0 ? 200 : 400};
    buffer_add(&answer.body, text);
    DeliveryReport report = {0};
    answer_judge(&answer, FORMAT_KUMA, "https://h/s3cretkey", &report);
    assert(strstr(report.answer.message, "s3cretkey") == NULL &&
           strchr(report.answer.message, '\n') == NULL);
    assert(report.retry_after >= 0);
    buffer_free(&answer.body);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length) {
    AUTO_FREE char *text = text_copy_part((const char *)bytes, length);
    check_answer(text, length);
    char *rest = text;
    const char *lines[3] = {"", "", ""};
    for (size_t i = 0; i < COUNT_OF(lines) && rest != NULL; i++) {
        lines[i] = strsep(&rest, "\n");
    }
    Error error;
    assert(destination_check_header(lines[0], &error) || error.offset <= strlen(lines[0]));
    const bool valid = destination_check(lines[0], false, &error);
    assert(valid || error.offset <= strlen(lines[0]));
    const char *url = destination_split(lines[0], false).target;
    AUTO_FREE char *job = text_copy_part(lines[1], strnlen(lines[1], LONGEST_NAME));
    const Alert alert = {.job = job, .reason = lines[2], .output = rest, .health = HEALTH_FAILING};
    check_formats(valid && url[0] == 'h' ? url : "https://h", &alert,
                  length % 4 == 0 ? GATHERED : 1);
    return 0;
}
