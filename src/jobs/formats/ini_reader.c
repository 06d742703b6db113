#include "jobs/formats/ini_reader.h"

#include <ctype.h>
#include <ini.h>
#include <string.h>

#include "base/text.h"

#define BYTE_ORDER_MARK "\xEF\xBB\xBF"
#define NO_BREAK_SPACE "\xC2\xA0"

enum { TAB_STOP = 8, KEY_SIZE = 64 };

typedef struct Line {
    const char *source; /* NULL after the last line */
    const char *text;   /* past the indentation */
    size_t number;
    size_t indent; /* in columns */
    bool has_nul;
} Line;

typedef struct Reader {
    const IniHandler *handler;
    const char *path;
    char *rest;
    const char *end;
    Line ahead;   /* not yet used */
    Line offered; /* given to inih, which has not yet found a key in it */
    Buffer value;
} Reader;

/* All that inih takes for a blank is one here too, or it would see a continuation line. */
static size_t blank_size(const char *text) {
    return isspace((unsigned char)*text) ? 1 : text_starts_with(text, NO_BREAK_SPACE) ? 2 : 0;
}

static const char *skip_blanks(const char *text) {
    for (size_t size; (size = blank_size(text)) > 0;) {
        text += size;
    }
    return text;
}

static size_t trimmed_length(const char *text, size_t length) {
    while (length > 0) {
        if (blank_size(text + length - 1) == 1) {
            length--;
        } else if (length > 1 && blank_size(text + length - 2) == 2) {
            length -= 2;
        } else {
            break;
        }
    }
    return length;
}

/* Skips indentation until it ends or is `most` columns wide. */
static const char *skip_indent(const char *text, size_t most, size_t *columns) {
    *columns = 0;
    for (size_t size; *columns < most && (size = blank_size(text)) > 0; text += size) {
        *columns += *text == '\t' ? TAB_STOP - *columns % TAB_STOP : 1;
    }
    return text;
}

static bool is_comment(const char *text) {
    return *text == ';' || *text == '#';
}

static bool is_end_or_comment(const char *text) {
    text = skip_blanks(text);
    return *text == '\0' || is_comment(text);
}

static void advance(Reader *reader) {
    Line line = {.number = reader->ahead.number + 1};
    if (reader->rest < reader->end) {
        char *start = reader->rest;
        size_t length = (size_t)(reader->end - start);
        const char *newline = memchr(start, '\n', length);
        length = newline != NULL ? (size_t)(newline - start) : length;
        reader->rest += length + 1;
        while (length > 0 && start[length - 1] == '\r') {
            length--;
        }
        start[length] = '\0';
        line.has_nul = strlen(start) < length;
        /* On any line, since files get concatenated. */
        while (text_starts_with(start, BYTE_ORDER_MARK)) {
            start += strlen(BYTE_ORDER_MARK);
        }
        line.source = start;
        line.text = skip_indent(start, SIZE_MAX, &line.indent);
    }
    reader->ahead = line;
}

static Place place_in(const Reader *reader, const Line *line, const char *spot) {
    return (Place){reader->path, line->source, line->number, (size_t)(spot - line->source)};
}

static void complain(const Reader *reader, const Line *line, const char *spot, const char *message,
                     const char *hint) {
    const Place place = place_in(reader, line, spot);
    Error error;
    error_set(&error, "%s", message);
    error_hint(&error, "%s", hint);
    reader->handler->mistake(reader->handler->context, &place, &error);
}

static void normalize_key(char key[KEY_SIZE], const char *text, size_t length) {
    length = MIN(trimmed_length(text, length), (size_t)KEY_SIZE - 1);
    for (size_t i = 0; i < length; i++) {
        key[i] = (char)(text[i] == '_' ? '-' : tolower((unsigned char)text[i]));
    }
    key[length] = '\0';
}

static bool looks_like_key(const Reader *reader, const char *text) {
    const size_t length = strcspn(text, "=:");
    char key[KEY_SIZE];
    normalize_key(key, text, length);
    return text[length] != '\0' && reader->handler->form_of(key) != VALUE_UNKNOWN_KEY;
}

/* A blank that a backslash protects is part of a command. */
static void trim_verbatim(Buffer *value) {
    size_t length = value->length;
    while (length > 0 && blank_size(value->data + length - 1) == 1) {
        length--;
    }
    size_t backslashes = 0;
    while (backslashes < length && value->data[length - 1 - backslashes] == '\\') {
        backslashes++;
    }
    buffer_set_length(value, MIN(value->length, length + backslashes % 2));
}

/* The lines lose the indentation of the first of them, so that here-documents work. */
static void read_continuation(Reader *reader, size_t key_indent) {
    size_t margin = 0;
    size_t newlines = 1;
    for (const Line *line = &reader->ahead; line->source != NULL && !line->has_nul;
         advance(reader)) {
        if (*line->text == '\0') {
            newlines++;
        } else if (line->indent <= key_indent) {
            if (!is_comment(line->text)) {
                return;
            }
        } else if (looks_like_key(reader, line->text)) {
            complain(reader, line, line->text,
                     "this looks like a key, but its indentation makes it part of the command",
                     "line it up with the other keys; for a shell variable, put export before it");
        } else {
            margin = margin > 0 ? margin : line->indent;
            for (; newlines > 0 && reader->value.length > 0; newlines--) {
                buffer_add_char(&reader->value, '\n');
            }
            size_t columns;
            buffer_add(&reader->value, skip_indent(line->source, margin, &columns));
            newlines = 1;
        }
    }
}

static bool follows_blank(const Line *line, const char *spot) {
    const size_t length = (size_t)(spot - line->text);
    return trimmed_length(line->text, length) < length;
}

/* Takes a value without its quotes and comment, and returns where it starts. */
static const char *read_plain(Reader *reader, const Line *line, const char *start) {
    if (*start == '"' || *start == '\'') {
        for (const char *close = start; (close = strchr(close + 1, *start)) != NULL;) {
            if (is_end_or_comment(close + 1)) {
                buffer_append(&reader->value, start + 1, (size_t)(close - start - 1));
                return start + 1;
            }
        }
    }
    const char *end = start;
    while (*end != '\0' && !(is_comment(end) && follows_blank(line, end))) {
        end++;
    }
    buffer_append(&reader->value, start, trimmed_length(start, (size_t)(end - start)));
    return start;
}

/* An inih that allows keys without values passes NULL for one, and the line stays refused. */
static int take_entry(void *context, UNUSED const char *section, const char *name,
                      const char *cut_value) {
    Reader *reader = context;
    const Line line = reader->offered;
    const size_t key_length = line.source != NULL ? strcspn(line.text, "=:") : 0;
    if (line.source == NULL || name == NULL || cut_value == NULL || line.text[key_length] == '\0') {
        return 1;
    }
    reader->offered.source = NULL;

    char key[KEY_SIZE];
    normalize_key(key, line.text, key_length);
    const char *start = skip_blanks(line.text + key_length + 1);
    const ValueForm form = reader->handler->form_of(key);
    buffer_set_length(&reader->value, 0);
    if (form == VALUE_VERBATIM || form == VALUE_COMMAND) {
        buffer_add(&reader->value, start);
        if (form == VALUE_COMMAND) {
            read_continuation(reader, line.indent);
        }
        trim_verbatim(&reader->value);
    } else {
        start = read_plain(reader, &line, start);
    }
    const KeyEntry entry = {key, buffer_text(&reader->value), place_in(reader, &line, line.text),
                            place_in(reader, &line, start)};
    reader->handler->entry(reader->handler->context, &entry);
    return 1;
}

static void read_header(Reader *reader, const Line *line) {
    const char *name = skip_blanks(line->text + 1);
    const char *close = strchr(name, ']');
    while (close != NULL && !is_end_or_comment(close + 1)) {
        close = strchr(close + 1, ']');
    }
    const Place place = place_in(reader, line, name);
    if (close == NULL) {
        reader->handler->section(reader->handler->context, NULL, &place);
        complain(reader, line, line->text, "a section header must be [name], alone on its line",
                 "");
        return;
    }
    buffer_set_length(&reader->value, 0);
    buffer_append(&reader->value, name, trimmed_length(name, (size_t)(close - name)));
    reader->handler->section(reader->handler->context, buffer_text(&reader->value), &place);
}

static char *offer_line(char *out, int size, void *context) {
    Reader *reader = context;
    const Line *refused = &reader->offered;
    if (refused->source != NULL) {
        const bool crontab = strchr("*@0123456789", *refused->text) != NULL;
        complain(
            reader, refused, refused->text, "expected key = value, or [name]",
            crontab
                ? "to check a crontab, use polycron crontab -n FILE; to convert it, polycron import crontab"
                : "");
    }
    reader->offered.source = NULL;
    while (reader->ahead.source != NULL) {
        const Line line = reader->ahead;
        advance(reader);
        if (line.has_nul) {
            if (*line.text == '[') {
                const Place place = place_in(reader, &line, line.text);
                reader->handler->section(reader->handler->context, NULL, &place);
            }
            complain(reader, &line, strchr(line.text, '\0'),
                     "found a NUL byte, so this is not a text file", "");
        } else if (*line.text == '[') {
            read_header(reader, &line);
        } else if (!is_end_or_comment(line.text)) {
            /* Short of the buffer's end, or inih would ask for the rest of the line. */
            const size_t length = strnlen(line.text, (size_t)size - 3);
            *(char *)mempcpy(out, line.text, length) = '\0';
            reader->offered = line;
            return out;
        }
    }
    return NULL;
}

void ini_read(Buffer *content, const char *path, const IniHandler *handler) {
    if (content->length == 0) {
        return;
    }
    Reader reader = {.handler = handler,
                     .path = path,
                     .rest = content->data,
                     .end = content->data + content->length};
    advance(&reader);
    /* It returns the first bad line, and may stop there; offer_line reports every one. */
    while (reader.ahead.source != NULL || reader.offered.source != NULL) {
        if (ini_parse_stream(offer_line, &reader, take_entry, &reader) < 0) {
            memory_checked(NULL);
        }
    }
    buffer_free(&reader.value);
}
