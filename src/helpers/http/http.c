#include "helpers/http/http.h"

#include <string.h>

#include "helpers/http/answer.h"
#include "jobs/keys/url.h"

#define TIME_LIMIT_SECONDS 10L
#define LONGEST_ANSWER (32 * KIB)

/* A body may never end, so the transfer is cut off after its start. */
static size_t keep_body(const char *bytes, UNUSED size_t size, size_t count, void *context) {
    Buffer *body = context;
    buffer_append(body, bytes, count);
    return body->length < LONGEST_ANSWER ? count : 0;
}

/* The first header with a name wins. */
static void add_header(struct curl_slist **headers, const char *header) {
    for (const struct curl_slist *each = *headers; each != NULL; each = each->next) {
        if (strncasecmp(each->data, header, strcspn(header, ":") + 1) == 0) {
            return;
        }
    }
    *headers = memory_checked(curl_slist_append(*headers, header));
}

static struct curl_slist *list_headers(const Texts *lines, const HttpRequest *request) {
    struct curl_slist *headers = NULL;
    /* libcurl would let the header replace the URL's own login. */
    const bool has_login = url_count_at_signs(lines->items[0]) > 0;
    for (size_t i = 1; i < lines->count; i++) {
        if (!has_login || !destination_is_authorization(lines->items[i])) {
            headers = memory_checked(curl_slist_append(headers, lines->items[i]));
        }
    }
    for (size_t i = 0; i < request->headers.count; i++) {
        add_header(&headers, request->headers.items[i]);
    }
    if (request->type != NULL) {
        AUTO_FREE char *type = text_format("Content-Type: %s", request->type);
        add_header(&headers, type);
        add_header(&headers, "Expect:");
    }
    return headers;
}

/* It is a GET if the body is NULL. Returns the status. */
static long perform(Transfer *transfer, FormatId format, const char *body, const char *secrets,
                    DeliveryReport *report) {
    CURL *curl = transfer->curl;
    HttpAnswer answer = {0};
    if (body != NULL) {
        curl_easy_setopt(curl, CURLOPT_POSTFIELDS, body);
    } else {
        curl_easy_setopt(curl, CURLOPT_HTTPGET, 1L);
    }
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, &answer.body);
    const CURLcode code = curl_easy_perform(curl);
    curl_off_t seconds = 0;
    curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &answer.status);
    curl_easy_getinfo(curl, CURLINFO_CONTENT_TYPE, &answer.type);
    curl_easy_getinfo(curl, CURLINFO_RETRY_AFTER, &seconds);
    *report = (DeliveryReport){.retry_after = MIN(MAX(seconds, 0), INT32_MAX) * USEC_PER_SEC};
    if (answer.status < 200) {
        transfer_explain(transfer, code, &report->answer);
    } else {
        answer_judge(&answer, format, secrets, report);
    }
    buffer_free(&answer.body);
    return answer.status;
}

void http_send(Transfer *transfer, FormatId format, const Texts *lines, const json_t *message,
               DeliveryReport *report) {
    if (!transfer_open(transfer, TIME_LIMIT_SECONDS, &report->answer)) {
        return;
    }
    CLEANUP(http_request_free)
    HttpRequest request = format_request(format, lines->items[0], message);
    AUTO_BUFFER secrets = {0};
    for (size_t i = 0; i < lines->count; i++) {
        buffer_printf(&secrets, "%s\n", lines->items[i]);
    }
    struct curl_slist *headers = list_headers(lines, &request);
    curl_easy_setopt(transfer->curl, CURLOPT_URL, request.url.data);
    curl_easy_setopt(transfer->curl, CURLOPT_HTTPHEADER, headers);
    curl_easy_setopt(transfer->curl, CURLOPT_USERAGENT, "polycron/" POLYCRON_VERSION);
    curl_easy_setopt(transfer->curl, CURLOPT_WRITEFUNCTION, keep_body);
    const long status =
        perform(transfer, format, request.type != NULL ? buffer_text(&request.body) : NULL,
                secrets.data, report);
    if (report->delivered && request.second_body.length > 0) {
        perform(transfer, format, request.second_body.data, secrets.data, report);
    }
    /* With no format, a ping must also reach a monitor that takes only GET. */
    if (format == FORMAT_PING && (status == 404 || status == 405 || status == 501)) {
        perform(transfer, format, NULL, secrets.data, report);
    }
    curl_slist_free_all(headers);
}
