#include "cli/import/unit.h"

#include <ctype.h>
#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <limits.h>
#include <string.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"
#include "jobs/keys/value.h"

static char *trim(char *text) {
    while (isspace((unsigned char)*text)) {
        text++;
    }
    for (size_t length = strlen(text); length > 0 && isspace((unsigned char)text[length - 1]);) {
        text[--length] = '\0';
    }
    return text;
}

static bool ends_in_bare_backslash(const Buffer *line) {
    size_t count = 0;
    while (count < line->length && line->data[line->length - 1 - count] == '\\') {
        count++;
    }
    return count % 2 == 1;
}

/* Joins continued lines and drops comments, between them too. False after the last. */
static bool take_logical_line(char **rest, size_t *lines_read, size_t *first, Buffer *whole) {
    buffer_set_length(whole, 0);
    for (const char *line; (line = input_take_line(rest)) != NULL;) {
        ++*lines_read;
        const char start = line[strspn(line, " \t")];
        if (start == '#' || start == ';' || (start == '\0' && whole->length == 0)) {
            continue;
        }
        *first = whole->length == 0 ? *lines_read : *first;
        buffer_add(whole, line);
        if (!ends_in_bare_backslash(whole)) {
            break;
        }
        whole->data[whole->length - 1] = ' ';
    }
    return whole->length > 0;
}

void unit_parse(Unit *unit, Writer *writer, const char *path, Buffer *content) {
    ARRAY_PUSH(&unit->paths, text_copy(path));
    writer->place = (Place){.path = unit->paths.items[unit->paths.count - 1]};
    char *rest = writer_prepare_input(writer, content) ? content->data : NULL;
    AUTO_FREE char *section = NULL;
    AUTO_BUFFER whole = {0};
    for (size_t lines = 0; take_logical_line(&rest, &lines, &writer->place.line, &whole);) {
        char *line = trim(whole.data);
        char *equals = strchr(line, '=');
        if (line[0] == '[' && text_ends_with(line, "]")) {
            free(section);
            section = text_copy_part(line + 1, MIN(strlen(line) - 2, (size_t)NAME_MAX));
        } else if (equals != NULL && section != NULL) {
            *equals = '\0';
            ARRAY_PUSH(&unit->settings,
                       (UnitSetting){text_copy(section), text_copy(trim(line)),
                                     text_copy(trim(equals + 1)), writer->place, false});
        } else if (line[0] != '\0') {
            writer_warn(writer, "'%.80s' is not a Key=value line in a section; systemd ignores it",
                        line);
        }
    }
}

static bool read_file(Unit *unit, Writer *writer, const char *path) {
    AUTO_BUFFER content = {0};
    if (!file_read(path, IMPORT_SIZE_LIMIT, &content)) {
        return writer_fail(writer, "cannot read %s: %s", path,
                           errno == EINVAL ? "it is masked, or is not a regular file"
                                           : strerror(errno));
    }
    writer_comment(writer, "With %s.", path);
    unit_parse(unit, writer, path, &content);
    return true;
}

static bool is_masked(const char *path) {
    AUTO_FREE char *target = realpath(path, NULL);
    return text_equal(target, "/dev/null");
}

/* In order of precedence. */
static Texts folders_beside(const char *path) {
    static const char *const ROOTS[] = {"/etc", "/run", "/usr/local/lib", "/usr/lib", "/lib"};
    static const char *const MANAGERS[] = {"system", "user"};
    const size_t length = (size_t)(basename(path) - path);
    char *own = length > 0 ? text_copy_part(path, MAX(length - 1, 1)) : text_copy(".");
    AUTO_FREE char *real = realpath(own, NULL);
    for (size_t manager = 0; manager < COUNT_OF(MANAGERS); manager++) {
        Texts standard = {0};
        bool is_standard = false;
        for (size_t i = 0; i < COUNT_OF(ROOTS); i++) {
            ARRAY_PUSH(&standard, text_format("%s/systemd/%s", ROOTS[i], MANAGERS[manager]));
            is_standard = is_standard || text_equal(standard.items[i], real);
        }
        if (is_standard) {
            free(own);
            return standard;
        }
        texts_free(&standard);
    }
    Texts alone = {0};
    ARRAY_PUSH(&alone, own);
    return alone;
}

char *unit_template_of(const char *path) {
    const char *at = strchr(basename(path), '@');
    const char *suffix = at != NULL ? strrchr(at, '.') : NULL;
    return suffix != NULL && suffix > at + 1
               ? text_format("%.*s%s", (int)(at + 1 - path), path, suffix)
               : NULL;
}

/* The possible paths of the unit's file. The first that exists is used. */
static Texts candidates_for(const Unit *unit, const char *beside) {
    CLEANUP(texts_free) Texts folders = folders_beside(beside);
    AUTO_FREE char *template = unit_template_of(unit->name);
    Texts candidates = {0};
    const char *const names[] = {unit->name, template, NULL};
    for (const char *const *name = names; *name != NULL; name++) {
        for (size_t i = 0; i < folders.count; i++) {
            ARRAY_PUSH(&candidates, text_format("%s/%s", folders.items[i], *name));
        }
    }
    return candidates;
}

bool unit_load(Unit *unit, Writer *writer, const char *beside) {
    CLEANUP(texts_free) Texts candidates = candidates_for(unit, beside);
    for (size_t i = 0; i < candidates.count; i++) {
        if (access(candidates.items[i], F_OK) == 0) {
            const bool read = read_file(unit, writer, candidates.items[i]);
            unit_load_drop_ins(unit, writer, beside);
            return read;
        }
    }
    return writer_fail(writer, "there is no %s in the timer's directory", unit->name);
}

static void list_drop_ins(const char *unit_path, Texts *found) {
    AUTO_FREE char *folder_path = text_format("%s.d", unit_path);
    DIR *folder = opendir(folder_path);
    if (folder == NULL) {
        return;
    }
    for (const struct dirent *entry; (entry = readdir(folder)) != NULL;) {
        bool wanted = fnmatch("*.conf", entry->d_name, FNM_PERIOD) == 0;
        for (size_t i = 0; wanted && i < found->count; i++) {
            wanted = !text_equal(basename(found->items[i]), entry->d_name);
        }
        if (wanted) {
            ARRAY_PUSH(found, text_format("%s/%s", folder_path, entry->d_name));
        }
    }
    closedir(folder);
}

static int compare_file_names(const void *a, const void *b) {
    return strcmp(basename(*(char *const *)a), basename(*(char *const *)b));
}

void unit_load_drop_ins(Unit *unit, Writer *writer, const char *beside) {
    CLEANUP(texts_free) Texts candidates = candidates_for(unit, beside);
    CLEANUP(texts_free) Texts drop_ins = {0};
    for (size_t i = 0; i < candidates.count; i++) {
        list_drop_ins(candidates.items[i], &drop_ins);
    }
    if (drop_ins.count > 0) {
        qsort(drop_ins.items, drop_ins.count, sizeof(char *), compare_file_names);
    }
    for (size_t i = 0; i < drop_ins.count; i++) {
        if (!is_masked(drop_ins.items[i])) {
            read_file(unit, writer, drop_ins.items[i]);
        }
    }
}

void unit_free(Unit *unit) {
    for (size_t i = 0; i < unit->settings.count; i++) {
        free(unit->settings.items[i].section);
        free(unit->settings.items[i].key);
        free(unit->settings.items[i].value);
    }
    free(unit->settings.items);
    texts_free(&unit->paths);
    free(unit->name);
}

bool unit_setting_is(const UnitSetting *setting, const char *section, const char *patterns) {
    AUTO_FREE char *copy = text_equal(setting->section, section) ? text_copy(patterns) : NULL;
    for (char *rest = copy; rest != NULL;) {
        if (fnmatch(strsep(&rest, " "), setting->key, 0) == 0) {
            return true;
        }
    }
    return false;
}

const UnitSetting *unit_take_next(Unit *unit, Writer *writer, const char *section,
                                  const char *patterns, const UnitSetting *previous) {
    size_t next = previous != NULL ? (size_t)(previous - unit->settings.items) + 1 : 0;
    for (size_t i = 0; previous == NULL && i < unit->settings.count; i++) {
        UnitSetting *setting = &unit->settings.items[i];
        if (unit_setting_is(setting, section, patterns)) {
            setting->taken = true;
            next = setting->value[0] == '\0' ? i + 1 : next;
        }
    }
    for (; next < unit->settings.count; next++) {
        if (unit_setting_is(&unit->settings.items[next], section, patterns)) {
            writer->place = unit->settings.items[next].place;
            return &unit->settings.items[next];
        }
    }
    return NULL;
}

const char *unit_take(Unit *unit, Writer *writer, const char *section, const char *key) {
    const char *value = NULL;
    for (const UnitSetting *each = NULL;
         (each = unit_take_next(unit, writer, section, key, each)) != NULL;) {
        value = each->value;
    }
    return value;
}

const char *unit_peek(const Unit *unit, const char *section, const char *key) {
    const char *value = "";
    for (size_t i = 0; i < unit->settings.count; i++) {
        if (unit_setting_is(&unit->settings.items[i], section, key)) {
            value = unit->settings.items[i].value;
        }
    }
    return value[0] != '\0' ? value : NULL;
}

void unit_skip_settings(Unit *unit, Writer *writer, const char *section, const char *patterns,
                        const char *why) {
    for (const UnitSetting *each = NULL;
         (each = unit_take_next(unit, writer, section, patterns, each)) != NULL;) {
        writer_comment(writer, "%.80s=%.200s is not needed: %s.", each->key, each->value, why);
    }
}

void unit_warn_of_untaken(const Unit *unit, Writer *writer) {
    for (size_t i = 0; i < unit->settings.count; i++) {
        const UnitSetting *setting = &unit->settings.items[i];
        /* [Install] is not needed, since installing a job file enables it. systemd ignores X-
         * names. */
        if (setting->taken || text_equal(setting->section, "Install") ||
            text_starts_with(setting->section, "X-") || text_starts_with(setting->key, "X-")) {
            continue;
        }
        writer->place = setting->place;
        const bool shapes_the_job = text_equal(setting->section, "Service");
        writer_warn(writer, "no equivalent for %.80s=%.200s%s", setting->key, setting->value,
                    shapes_the_job ? "; the job is disabled, as that may change what it does" : "");
        if (shapes_the_job) {
            writer_set(writer, KEY_ENABLED, "no");
        }
    }
}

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
    writer_warn(writer, "%%%c is replaced with this host's name", specifier);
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
