#include "protocol/mail.h"

#include <ctype.h>
#include <inttypes.h>
#include <string.h>
#include <sys/utsname.h>

#include "base/hash.h"
#include "base/text.h"
#include "base/utf8.h"
#include "calendar/time/civil.h"
#include "jobs/keys/addresses.h"

/* RFC 5322 allows lines of 998 bytes and advises 78. RFC 2047 allows encoded words of 75. */
enum { LONGEST_LINE = 990, USUAL_LINE = 78, LONGEST_PLAIN = 900, ENCODED_WORD_TEXT = 42 };

static bool is_plain(const char *text) {
    for (const char *c = text; *c != '\0'; c++) {
        if (!isascii(*c) || (!isprint(*c) && *c != '\t')) {
            return false;
        }
    }
    return strstr(text, "=?") == NULL && strlen(text) <= LONGEST_PLAIN;
}

static void add_encoded_words(Buffer *out, const char *bytes) {
    AUTO_BUFFER repaired = {0};
    utf8_repair(&repaired, bytes, strlen(bytes));
    const char *text = buffer_text(&repaired);
    for (size_t at = 0; text[at] != '\0';) {
        buffer_add(out, at > 0 ? "\n =?UTF-8?Q?" : "=?UTF-8?Q?");
        const size_t full = out->length + ENCODED_WORD_TEXT;
        for (; text[at] != '\0' && (out->length < full || utf8_boundary(text, at) != at); at++) {
            const unsigned char byte =
                iscntrl((unsigned char)text[at]) ? ' ' : (unsigned char)text[at];
            buffer_printf(out, isascii(byte) && isalnum(byte) ? "%c" : "=%02X", byte);
        }
        buffer_add(out, "?=");
    }
}

void mail_add_header(Buffer *out, const char *name, const char *value) {
    buffer_printf(out, "%s: ", name);
    if (is_plain(value)) {
        buffer_add(out, value);
    } else {
        add_encoded_words(out, value);
    }
    buffer_add_char(out, '\n');
}

static void add_address(Buffer *out, const Address *address) {
    const char *name = address->name;
    if (name == NULL) {
        buffer_add(out, address->mailbox);
        return;
    }
    if (is_plain(name) && strchr(name, '"') == NULL && strchr(name, '\\') == NULL &&
        strlen(name) < USUAL_LINE) {
        buffer_printf(out, strpbrk(name, "()<>[]:;@,.") != NULL ? "\"%s\"" : "%s", name);
    } else {
        add_encoded_words(out, name);
    }
    buffer_printf(out, " <%s>", address->mailbox);
}

/* A list that fits on a line stays as it was written, if that is how a header may have it. */
static bool can_stay(const char *list, const Addresses *addresses) {
    return addresses->count == 1 && strlen(list) < USUAL_LINE && is_plain(list) &&
           strpbrk(list, ",<") == NULL;
}

static void add_addresses(Buffer *out, const char *name, const char *list) {
    CLEANUP(addresses_free) Addresses addresses = {0};
    Error ignored;
    addresses_parse(list, &addresses, &ignored);
    if (can_stay(list, &addresses)) {
        mail_add_header(out, name, list);
        return;
    }
    size_t line_start = out->length;
    buffer_printf(out, "%s:", name);
    for (size_t i = 0; i < addresses.count; i++) {
        AUTO_BUFFER one = {0};
        add_address(&one, &addresses.items[i]);
        if (i > 0 && out->length - line_start + one.length + 2 > USUAL_LINE) {
            buffer_add_char(out, '\n');
            line_start = out->length;
        }
        buffer_printf(out, " %s%s", one.data, i + 1 < addresses.count ? "," : "");
    }
    buffer_add_char(out, '\n');
}

static const char *plain_or(const char *text, const char *otherwise) {
    return text != NULL && text[0] != '\0' && is_plain(text) ? text : otherwise;
}

/* Leaves out what an address cannot contain. */
static void add_atom(Buffer *out, const char *text, const char *otherwise) {
    const size_t start = out->length;
    for (const char *c = text; *c != '\0'; c++) {
        const bool fits =
            isascii(*c) && (isalnum(*c) || (out->length > start && strchr("._-", *c) != NULL));
        buffer_append(out, c, fits);
    }
    buffer_add(out, out->length == start ? otherwise : "");
}

static void add_host(Buffer *out) {
    struct utsname system = {0};
    uname(&system);
    buffer_add_char(out, '@');
    add_atom(out, system.nodename, "localhost");
}

char *mail_default_sender(const char *user) {
    Buffer out = {0};
    buffer_add(&out, "polycron <");
    add_atom(&out, user, "polycron");
    add_host(&out);
    buffer_add_char(&out, '>');
    return buffer_take(&out);
}

void mail_add_origin(Buffer *out, const char *from, Instant now) {
    add_addresses(out, "From", from);
    const int days = (int)(now / USEC_PER_DAY);
    const int second = (int)(now % USEC_PER_DAY / USEC_PER_SEC);
    const Date date = civil_date(days);
    buffer_printf(out, "Date: %.3s, %02d %.3s %d %02d:%02d:%02d +0000\n",
                  civil_weekday_name(civil_weekday(days)), date.day, civil_month_name(date.month),
                  date.year, second / 3600, second / 60 % 60, second % 60);
    buffer_printf(out, "Message-ID: <%" PRIx64 ".%" PRIx64, (uint64_t)now, hash_random_key().low);
    add_host(out);
    buffer_add(out, ">\n");
}

void mail_add_head(Buffer *out, const MailHead *head) {
    add_addresses(out, "To", head->to);
    mail_add_header(out, "Subject", head->subject);
    buffer_add(out, "Auto-Submitted: auto-generated\nMIME-Version: 1.0\n");
    mail_add_header(out, "Content-Type", plain_or(head->content_type, "text/plain; charset=UTF-8"));
    mail_add_header(out, "Content-Transfer-Encoding", plain_or(head->transfer_encoding, "8bit"));
}

void mail_add_body(Buffer *out, const Buffer *body) {
    buffer_add_char(out, '\n');
    AUTO_BUFFER text = {0};
    utf8_repair(&text, body->data, body->length);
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
