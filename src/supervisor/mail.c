#include "supervisor/mail.h"

#include <ctype.h>
#include <inttypes.h>
#include <string.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "base/text.h"
#include "base/utf8.h"
#include "job/summary.h"
#include "time/timestamp.h"

/* RFC 5322 allows lines of 998 bytes, and RFC 2047 encoded words of 75. */
enum { LONGEST_LINE = 990, ENCODED_WORD_TEXT = 42 };

bool mail_is_wanted(const JobSettings *settings, const Record *record) {
    if (settings->mail_to == NULL || record->result == RESULT_SKIPPED) {
        return false;
    }
    return settings->mail_on == MAIL_ON_ALWAYS ||
           (settings->mail_on == MAIL_ON_OUTPUT ? record->output_bytes > 0
                                                : result_is_failure(record->result));
}

static bool is_plain_header(const char *text) {
    for (const char *c = text; *c != '\0'; c++) {
        if (!isascii(*c) || !isprint(*c)) {
            return false;
        }
    }
    return strstr(text, "=?") == NULL;
}

static void add_encoded_words(Buffer *out, const char *text) {
    for (size_t at = 0; text[at] != '\0';) {
        buffer_add(out, at > 0 ? "\n =?UTF-8?Q?" : "=?UTF-8?Q?");
        const size_t full = out->length + ENCODED_WORD_TEXT;
        for (; text[at] != '\0' && (out->length < full || utf8_boundary(text, at) != at); at++) {
            const unsigned char byte = (unsigned char)text[at];
            buffer_printf(out, isascii(byte) && isalnum(byte) ? "%c" : "=%02X", byte);
        }
        buffer_add(out, "?=");
    }
}

static void add_body(Buffer *out, const Buffer *output) {
    AUTO_BUFFER text = {0};
    utf8_repair(&text, output->data, output->length);
    for (size_t at = 0, column = 0; at < text.length; at++) {
        const char c = text.data[at];
        if (column >= LONGEST_LINE && c != '\n' && utf8_boundary(text.data, at) == at) {
            buffer_add_char(out, '\n');
            column = 0;
        }
        if (c != '\r' || text.data[at + 1] != '\n') {
            buffer_add_char(out, (char)(c == '\r' ? '\n' : c == '\0' ? '?' : c));
        }
        column = c == '\n' || c == '\r' ? 0 : column + 1;
    }
    if (out->data[out->length - 1] != '\n') {
        buffer_add_char(out, '\n');
    }
}

void mail_compose(Buffer *out, const char *to, const Record *record, const Buffer *output) {
    struct utsname system = {0};
    uname(&system);
    AUTO_FREE char *subject = text_format("polycron: %s on %s: %s", record->job, system.nodename,
                                          result_name(record->result));
    buffer_printf(out, "To: %s\nSubject: ", to);
    if (is_plain_header(subject)) {
        buffer_add(out, subject);
    } else {
        add_encoded_words(out, subject);
    }
    buffer_add(out, "\nAuto-Submitted: auto-generated\nMIME-Version: 1.0\n"
                    "Content-Type: text/plain; charset=UTF-8\nContent-Transfer-Encoding: 8bit\n\n");

    AUTO_BUFFER body = {0};
    buffer_printf(&body, "Job:       %s\nRun:       %" PRId64 ", attempt %" PRId64 "\nScheduled: ",
                  record->job, record->id, record->attempt);
    timestamp_format(&body, record->scheduled, zone_utc());
    buffer_add(&body, "\nResult:    ");
    summary_add_result(&body, record);
    buffer_add(&body, "\n\n");
    buffer_append(&body, output->data, output->length);
    add_body(out, &body);
}

bool mail_exec(const RunSpec *spec, const Environment *environment, Error *error) {
    ARRAY(char *) arguments = {0};
    ARRAY_PUSH(&arguments, (char *)"sendmail");
    ARRAY_PUSH(&arguments, (char *)"-i"); /* a line with only a dot is not the end */
    AUTO_FREE char *addresses = text_copy(spec->settings.mail_to);
    const char *separators = strchr(addresses, '<') != NULL ? "," : ", ";
    for (char *rest = addresses; rest != NULL;) {
        char *address = strsep(&rest, separators);
        address += strspn(address, " ");
        if (*address != '\0') {
            ARRAY_PUSH(&arguments, address);
        }
    }
    ARRAY_PUSH(&arguments, NULL);
    AUTO_FREE char **list = arguments.items;
    if (spec->sendmail != NULL) {
        execve(spec->sendmail, list, environment->items);
        return error_errno(error, "cannot run %s", spec->sendmail);
    }
    const char *daemon_path = getenv("PATH");
    AUTO_FREE char *path =
        text_format("%s:%s:/usr/sbin:/usr/lib", daemon_path != NULL ? daemon_path : "",
                    environment_get(environment, "PATH"));
    for (char *rest = path; rest != NULL;) {
        const char *directory = strsep(&rest, ":");
        AUTO_FREE char *program = text_format("%s/sendmail", directory);
        if (directory[0] == '/') {
            execve(program, list, environment->items);
        }
    }
    return error_set(error, "no sendmail program can be run");
}
