#include "cli/import/unit_text.h"

#include <ctype.h>
#include <string.h>
#include <sys/utsname.h>

#include "base/text.h"
#include "jobs/keys/value.h"

#define WHITE_SPACE " \t\n\r"

static void add_utf8(Buffer *out, uint32_t character) {
    static const uint8_t LEADS[] = {0x00, 0xC0, 0xE0, 0xF0};
    const int trailing = (character >= 0x80) + (character >= 0x800) + (character >= 0x10000);
    buffer_add_char(out, (char)(LEADS[trailing] | character >> (6 * trailing)));
    for (int shift = 6 * (trailing - 1); shift >= 0; shift -= 6) {
        buffer_add_char(out, (char)(0x80 | (character >> shift & 0x3F)));
    }
}

/* Appends what stands after a backslash, and returns its length: 0 if it is no escape. */
static size_t add_escape(Buffer *out, const char *escape) {
    static const char LETTERS[] = "abfnrtvs\\\"'";
    static const char MEANINGS[] = "\a\b\f\n\r\t\v \\\"'";
    const char *letter = escape[0] != '\0' ? strchr(LETTERS, escape[0]) : NULL;
    if (letter != NULL) {
        buffer_add_char(out, MEANINGS[letter - LETTERS]);
        return 1;
    }
    const bool is_octal = strspn(escape, "xuU") == 0;
    const bool is_byte = is_octal || escape[0] == 'x';
    const size_t length = is_byte ? 3 : escape[0] == 'u' ? 5 : 9;
    const size_t prefix = is_octal ? 0 : 1;
    /* The zero lets a number start with a letter. */
    AUTO_FREE char *digits = text_format("0%.*s", (int)(length - prefix), escape + prefix);
    uint64_t value;
    if (strspn(digits + 1, "0123456789abcdefABCDEF") < length - prefix ||
        !text_to_number(digits, is_octal ? 8 : 16, is_byte ? UINT8_MAX : 0x10FFFF, &value) ||
        value == 0) {
        return 0;
    }
    if (is_byte) {
        buffer_add_char(out, (char)value);
    } else {
        add_utf8(out, (uint32_t)value);
    }
    return length;
}

bool unit_take_word(const UnitScope *scope, const char **rest, Buffer *word) {
    const char *const start = *rest + strspn(*rest, WHITE_SPACE);
    const char *at = start;
    char quote = '\0';
    buffer_set_length(word, 0);
    while (*at != '\0' && (quote != '\0' || strchr(WHITE_SPACE, *at) == NULL)) {
        const char c = *at++;
        if (c == '\\') {
            /* An unknown escape stays as it is. */
            size_t length = add_escape(word, at);
            if (length == 0) {
                length = strnlen(at, 1);
                buffer_append(word, at - 1, length + 1);
            }
            at += length;
        } else if (c == quote) {
            quote = '\0';
        } else if (quote == '\0' && (c == '"' || c == '\'')) {
            quote = c;
        } else {
            buffer_add_char(word, c);
        }
    }
    *rest = at;
    return quote == '\0' ? at > start : writer_fail(scope->writer, "a quote is not closed");
}

/* As systemd-escape --unescape. */
static void add_name_part(Buffer *out, const char *from, const char *to, bool unescape) {
    for (const char *at = from; at < to; at++) {
        const size_t escape = unescape && text_starts_with(at, "\\x") ? add_escape(out, at + 1) : 0;
        if (escape == 0) {
            buffer_add_char(out, (char)(unescape && *at == '-' ? '/' : *at));
        }
        at += escape;
    }
}

/* The name is PREFIX.SUFFIX or PREFIX@INSTANCE.SUFFIX. */
static bool add_from_name(Buffer *out, const char *name, char specifier) {
    const char *dot = strrchr(name, '.');
    const char *stem_end = dot != NULL ? dot : strchr(name, '\0');
    const char *at = memchr(name, '@', (size_t)(stem_end - name));
    const char *prefix_end = at != NULL ? at : stem_end;
    const char *instance = at != NULL ? at + 1 : stem_end;
    const char *dash = memrchr(name, '-', (size_t)(prefix_end - name));
    const bool unescape = isupper((unsigned char)specifier);
    switch (specifier) {
    case 'n':
    case 'N':
        add_name_part(out, name, specifier == 'n' ? strchr(name, '\0') : stem_end, false);
        return true;
    case 'p':
    case 'P':
        add_name_part(out, name, prefix_end, unescape);
        return true;
    case 'i':
    case 'I':
        add_name_part(out, instance, stem_end, unescape);
        return true;
    case 'j':
    case 'J':
        add_name_part(out, dash != NULL ? dash + 1 : name, prefix_end, unescape);
        return true;
    case 'f': {
        const char *path = at != NULL ? instance : name;
        buffer_add(out, *path == '-' ? "" : "/");
        add_name_part(out, path, stem_end, true);
        return true;
    }
    default:
        return false;
    }
}

static bool add_from_owner(Buffer *out, const UnitOwner *owner, char specifier) {
    static const struct {
        char specifier;
        const char *system;
        const char *under_home; /* NULL if it is the same for a user */
    } FOLDERS[] = {
        {'h', "/root", ""},
        {'C', "/var/cache", "/.cache"},
        {'E', "/etc", "/.config"},
        {'S', "/var/lib", "/.config"},
        {'L', "/var/log", "/.config/log"},
        {'T', "/tmp", NULL},
        {'V', "/var/tmp", NULL},
    };
    for (size_t i = 0; i < COUNT_OF(FOLDERS); i++) {
        if (FOLDERS[i].specifier == specifier) {
            const bool in_home = !owner->system && FOLDERS[i].under_home != NULL;
            buffer_printf(out, "%s%s", in_home ? owner->home : "",
                          in_home ? FOLDERS[i].under_home : FOLDERS[i].system);
            return true;
        }
    }
    if (specifier == 'u') {
        buffer_add(out, owner->name);
    } else if (specifier == 'U') {
        buffer_printf(out, "%u", owner->uid);
    } else if (specifier == 't' && owner->system) {
        buffer_add(out, "/run");
    } else if (specifier == 't') {
        buffer_printf(out, "/run/user/%u", owner->uid);
    } else {
        return false;
    }
    return true;
}

static bool add_host_name(Buffer *out, Writer *writer, char specifier) {
    struct utsname host;
    if ((specifier != 'H' && specifier != 'l') || uname(&host) < 0) {
        return false;
    }
    buffer_append(out, host.nodename, strcspn(host.nodename, specifier == 'l' ? "." : ""));
    writer_warn(writer, "%%%c is written out as this host's name", specifier);
    return true;
}

char *unit_expand(const UnitScope *scope, const char *text) {
    Buffer out = {0};
    for (const char *at = text; *at != '\0'; at++) {
        if (at[0] != '%' || !isalnum((unsigned char)at[1])) {
            buffer_add_char(&out, *at);
            at += at[0] == '%' && at[1] == '%';
            continue;
        }
        at++;
        if (!add_from_name(&out, scope->unit->name, *at) &&
            !add_from_owner(&out, scope->owner, *at) && !add_host_name(&out, scope->writer, *at)) {
            writer_fail(scope->writer, "no equivalent for the specifier %%%c", *at);
            buffer_append(&out, at - 1, 2);
        }
    }
    return buffer_take(&out);
}

char *unit_take_expanded(const UnitScope *scope, const char *section, const char *key) {
    const char *value = unit_take(scope->unit, scope->writer, section, key);
    return value != NULL ? unit_expand(scope, value) : NULL;
}

bool unit_take_boolean(const UnitScope *scope, const char *section, const char *key) {
    const char *text = unit_take(scope->unit, scope->writer, section, key);
    bool value = false;
    Error error;
    if (text != NULL && !value_parse_boolean(text, &value, &error)) {
        writer_fail(scope->writer, "bad %s: %s", key, error.message);
    }
    return value;
}
