#include "helpers/http/smtp.h"

#include <string.h>

#include "base/clock.h"
#include "base/text.h"
#include "base/utf8.h"
#include "helpers/http/answer.h"
#include "jobs/keys/addresses.h"
#include "protocol/fields.h"
#include "protocol/mail.h"

#define TIME_LIMIT_SECONDS 30L

enum { LONGEST_LINE = 998 };

typedef struct Upload {
    Buffer bytes;
    size_t sent;
    Buffer refusal; /* the server's first line with a code of 400 or above */
} Upload;

/* SMTP takes no bare CR or LF, no NUL and no long line. libcurl escapes the leading dots. */
static void add_lines(Buffer *out, const Buffer *text) {
    for (size_t at = 0, column = 0; at < text->length; at++) {
        const char c = text->data[at];
        if (c == '\r' || c == '\n') {
            buffer_add(out, c == '\r' && text->data[at + 1] == '\n' ? "" : "\r\n");
            column = 0;
            continue;
        }
        if (column == LONGEST_LINE ||
            (column > LONGEST_LINE - 4 && utf8_boundary(text->data, at) == at)) {
            buffer_add(out, "\r\n");
            column = 0;
        }
        buffer_add_char(out, (char)(c != '\0' ? c : '?'));
        column++;
    }
}

static size_t give_bytes(char *bytes, size_t size, size_t count, void *context) {
    Upload *upload = context;
    const size_t length = MIN(size * count, upload->bytes.length - upload->sent);
    memcpy(bytes, upload->bytes.data + upload->sent, length);
    upload->sent += length;
    return length;
}

static size_t note_reply(const char *bytes, UNUSED size_t size, size_t count, void *context) {
    Upload *upload = context;
    if (count > 0 && (bytes[0] == '4' || bytes[0] == '5') && upload->refusal.length == 0) {
        buffer_append(&upload->refusal, bytes, count);
    }
    return count;
}

/* Decoded; empty if the URL has none. The caller frees it. */
static char *part_of(const char *url, CURLUPart which) {
    CURLU *parsed = memory_checked(curl_url());
    char *part = NULL;
    if (curl_url_set(parsed, CURLUPART_URL, url, 0) == CURLUE_OK) {
        curl_url_get(parsed, which, &part, CURLU_URLDECODE);
    }
    char *copy = text_copy(part != NULL ? part : "");
    curl_free(part);
    curl_url_cleanup(parsed);
    return copy;
}

/* Most providers take mail only from the address that has logged in. */
static char *sender_for(const json_t *envelope, const char *login) {
    CLEANUP(addresses_free) Addresses parsed = {0};
    if (field_text(envelope, "from")[0] != '\0') {
        return text_copy(field_text(envelope, "from"));
    }
    return strchr(login, '@') != NULL && addresses_parse(login, &parsed, &(Error){0}) &&
                   parsed.count == 1
               ? text_format("polycron <%s>", parsed.items[0].mailbox)
               : mail_default_sender(field_text(envelope, "user"));
}

/* Returns whether the server could be talked to, so that other recipients are worth a try. */
static bool send_to(Transfer *transfer, Upload *upload, const char *mailbox, const char *password,
                    DeliveryReport *report) {
    struct curl_slist *recipient = memory_checked(curl_slist_append(NULL, mailbox));
    curl_easy_setopt(transfer->curl, CURLOPT_MAIL_RCPT, recipient);
    upload->sent = 0;
    buffer_free(&upload->refusal);
    const CURLcode code = curl_easy_perform(transfer->curl);
    curl_slist_free_all(recipient);
    if (code == CURLE_OK) {
        return true;
    }
    report->delivered = false;
    const char *reply = buffer_text(&upload->refusal);
    if (reply[0] == '\0' || code == CURLE_USE_SSL_FAILED) {
        transfer_explain(transfer, code, &report->answer);
        return false;
    }
    error_set(&report->answer, "the server refused the %s%s",
              code == CURLE_LOGIN_DENIED ? "login" : "mail to ",
              code == CURLE_LOGIN_DENIED ? "" : mailbox);
    answer_add_quote(&report->answer, reply, password);
    /* It has seen the text, or its size. */
    if (reply[0] == '5' && (upload->sent > 0 || text_starts_with(reply, "552"))) {
        report->refusal = REFUSAL_CERTAIN;
    }
    return code != CURLE_LOGIN_DENIED;
}

void smtp_send(Transfer *transfer, const char *url, const json_t *envelope, const Buffer *mail,
               DeliveryReport *report) {
    AUTO_FREE char *login = part_of(url, CURLUPART_USER);
    AUTO_FREE char *password = part_of(url, CURLUPART_PASSWORD);
    AUTO_FREE char *from = sender_for(envelope, login);
    CLEANUP(addresses_free) Addresses sender = {0};
    CLEANUP(addresses_free) Addresses recipients = {0};
    if (!addresses_parse(from, &sender, &report->answer) ||
        !addresses_parse(field_text(envelope, "to"), &recipients, &report->answer) ||
        !transfer_open(transfer, TIME_LIMIT_SECONDS, &report->answer)) {
        return;
    }
    Upload upload = {0};
    AUTO_BUFFER origin = {0};
    mail_add_origin(&origin, from, clock_now().wall);
    add_lines(&upload.bytes, &origin);
    add_lines(&upload.bytes, mail);

    CURL *curl = transfer->curl;
    /* Any @ counts as a login, so that no URL, however odd, lets a password travel in the clear. */
    curl_easy_setopt(curl, CURLOPT_USE_SSL,
                     (long)(strchr(url, '@') != NULL ? CURLUSESSL_ALL : CURLUSESSL_TRY));
    curl_easy_setopt(curl, CURLOPT_URL, url);
    curl_easy_setopt(curl, CURLOPT_MAIL_FROM, sender.count > 0 ? sender.items[0].mailbox : "");
    curl_easy_setopt(curl, CURLOPT_UPLOAD, 1L);
    curl_easy_setopt(curl, CURLOPT_INFILESIZE_LARGE, (curl_off_t)upload.bytes.length);
    curl_easy_setopt(curl, CURLOPT_READFUNCTION, give_bytes);
    curl_easy_setopt(curl, CURLOPT_READDATA, &upload);
    curl_easy_setopt(curl, CURLOPT_HEADERFUNCTION, note_reply);
    curl_easy_setopt(curl, CURLOPT_HEADERDATA, &upload);
    report->delivered = true;
    error_set(&report->answer, "the mail server accepted the mail");
    /* One at a time, so that a bad address neither costs the others their mail nor goes unnoticed.
     */
    for (size_t i = 0; i < recipients.count; i++) {
        if (!send_to(transfer, &upload, recipients.items[i].mailbox, password, report)) {
            break;
        }
    }
    /* Closing the connection may still read a reply. */
    curl_easy_reset(curl);
    buffer_free(&upload.bytes);
    buffer_free(&upload.refusal);
}
