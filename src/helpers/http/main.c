/* polycron-http delivers one alert, ping or mail, so that libcurl and a server's bytes stay out of
 * the daemon. It gets its secrets on standard input, where no `ps` shows them: see
 * protocol/delivery.h. It reads only the files that it needs before it drops its privileges. */
#include <ctype.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>

#include "base/file.h"
#include "base/sandbox.h"
#include "helpers/http/http.h"
#include "helpers/http/smtp.h"
#include "jobs/catalog/trusted_file.h"
#include "jobs/formats/encoding.h"
#include "jobs/keys/url.h"
#include "protocol/fields.h"

#define INPUT_LIMIT (256 * MIB)
#define SECRET_LIMIT (16 * KIB)

/* With the daemon's rights, it reads only a file that no other user can have written. */
static bool read_secret_file(const char *path, bool is_users, Buffer *secret, Error *error) {
    if (is_users) {
        return file_read(path, SECRET_LIMIT, secret) || error_errno(error, "cannot read it");
    }
    const FileRequest request = {
        .path = path, .directory = AT_FDCWD, .rules.size_limit = SECRET_LIMIT};
    return trusted_file_read(&request, secret, error) == FILE_READ;
}

/* Appends what the reference stands for, without the blanks and newlines around it. */
static bool add_secret(Buffer *out, const char *reference, const json_t *envelope, Error *error) {
    const char *name = destination_variable(reference);
    AUTO_BUFFER secret = {0};
    if (name != NULL) {
        const json_t *value = json_object_get(json_object_get(envelope, "variables"), name);
        if (value == NULL) {
            return error_set(error, "the variable is not set in the daemon's environment");
        }
        buffer_add(&secret, value_text(value));
    } else if (!read_secret_file(destination_file(reference), field_flag(envelope, "is_users"),
                                 &secret, error) ||
               !encoding_normalize(&secret, error)) {
        return false;
    }
    static const char BYTE_ORDER_MARK[] = "\xEF\xBB\xBF";
    size_t start =
        text_starts_with(buffer_text(&secret), BYTE_ORDER_MARK) ? strlen(BYTE_ORDER_MARK) : 0;
    while (secret.length > 0 && isspace((unsigned char)secret.data[secret.length - 1])) {
        buffer_set_length(&secret, secret.length - 1);
    }
    while (start < secret.length && isspace((unsigned char)secret.data[start])) {
        start++;
    }
    if (start >= secret.length) {
        return error_set(error, "it is empty");
    }
    if (start + strcspn(secret.data + start, "\r\n") < secret.length) {
        return error_set(error, "it must have only one line");
    }
    buffer_add(out, secret.data + start);
    return true;
}

typedef struct Target {
    bool is_mail;
    FormatId format;
    Texts lines; /* the URL, and then the headers */
} Target;

static bool check_line(const Target *target, const char *line, Error *error) {
    if (target->lines.count > 0) {
        return destination_check_header(line, error);
    }
    return target->is_mail ? url_check(line, URL_SMTP, error)
                           : destination_check_url(target->format, line, error);
}

static bool add_line(Target *target, const char *line, const json_t *envelope, Error *error) {
    const char *word = destination_last_word(line);
    const bool is_reference = destination_variable(line) != NULL || destination_file(line) != NULL;
    AUTO_BUFFER resolved = {0};
    buffer_append(&resolved, line, is_reference ? (size_t)(word - line) : strlen(line));
    Error why;
    if ((is_reference && !add_secret(&resolved, word, envelope, &why)) ||
        !check_line(target, buffer_text(&resolved), &why)) {
        return error_set(error, "%s: %s", is_reference ? word : "the address", why.message);
    }
    ARRAY_PUSH(&target->lines, buffer_take(&resolved));
    return true;
}

static bool find_target(Target *target, const json_t *envelope, bool is_ping, Error *error) {
    const Destination destination = destination_split(field_text(envelope, "address"), is_ping);
    target->format = destination.format;
    AUTO_FREE char *lines = text_copy(destination.target);
    for (char *rest = lines, *line; (line = strtok_r(rest, "\n", &rest)) != NULL;) {
        if (!add_line(target, line, envelope, error)) {
            return false;
        }
    }
    if (target->lines.count == 0) {
        error_set(error, "polycron-http is started only by polycrond; try `polycron alert-test`");
        return false;
    }
    return true;
}

static void deliver(Buffer *input, DeliveryReport *report) {
    const size_t length = strcspn(buffer_text(input), "\n");
    AUTO_JSON *envelope = json_loadb(buffer_text(input), length, 0, NULL);
    buffer_drop_front(input, MIN(length + 1, input->length));
    Target target = {.is_mail = json_object_get(envelope, "to") != NULL};
    AUTO_JSON *message = target.is_mail ? NULL : json_loads(buffer_text(input), 0, NULL);
    CLEANUP(transfer_free) Transfer transfer = {0};
    Error *error = &report->answer;
    if (find_target(&target, envelope, json_object_get(message, "signal") != NULL, error) &&
        (strncasecmp(target.lines.items[0], "http:", strlen("http:")) == 0 ||
         transfer_read_certificates(&transfer, error)) &&
        sandbox_drop_privileges(error)) {
        if (target.is_mail) {
            smtp_send(&transfer, target.lines.items[0], envelope, input, report);
        } else {
            http_send(&transfer, target.format, &target.lines, message, report);
        }
    }
    texts_free(&target.lines);
}

int main(void) {
    signal(SIGPIPE, SIG_IGN);
    AUTO_BUFFER input = {0};
    DeliveryReport report = {0};
    if (isatty(STDIN_FILENO) || fd_read_all(STDIN_FILENO, INPUT_LIMIT, &input) ||
        error_errno(&report.answer, "cannot read the message")) {
        deliver(&input, &report);
    }
    AUTO_JSON *output =
        json_pack("{so sI si}", "answer", json_text(report.answer.message), "retry_after",
                  (json_int_t)(report.retry_after / USEC_PER_SEC), "refusal", (int)report.refusal);
    AUTO_BUFFER line = {0};
    json_append(&line, output);
    puts(line.data);
    return report.delivered ? EXIT_SUCCESS : EXIT_FAILURE;
}
