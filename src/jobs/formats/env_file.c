#include "jobs/formats/env_file.h"

#include <string.h>

#include "base/buffer.h"
#include "base/text.h"

#define BLANKS " \t"
#define LINE_ENDS "\n\r"

typedef struct Reader {
    const EnvFileSink *sink;
    const char *at;
    const char *counted; /* up to here, `line` is right */
    size_t line;
} Reader;

static void pass_over(Reader *reader, const char *place, const char *why) {
    for (; reader->counted < place; reader->counted++) {
        reader->line += *reader->counted == '\n';
    }
    reader->sink->pass_over(reader->sink->context, reader->line, why);
}

static bool is_in(char c, const char *set) {
    return c != '\0' && strchr(set, c) != NULL;
}

static bool at_line_end(const Reader *reader) {
    return *reader->at == '\0' || is_in(*reader->at, LINE_ENDS);
}

/* A backslash continues a comment, as it does up to systemd 253. */
static void skip_comment(Reader *reader) {
    for (; !at_line_end(reader); reader->at++) {
        if (reader->at[0] == '\\' && reader->at[1] != '\0' && *++reader->at == '\n') {
            const char *next = reader->at + 1 + strspn(reader->at + 1, BLANKS);
            if (*next != '\0' && !is_in(*next, "#;" LINE_ENDS)) {
                pass_over(reader, next, "the comment above it ends in a backslash");
            }
        }
    }
}

static void read_quoted(Reader *reader, Buffer *value) {
    const char *start = reader->at;
    const char quote = *reader->at++;
    while (*reader->at != quote) {
        if (*reader->at == '\0') {
            pass_over(reader, start,
                      "its quote is never closed, so the rest of the file is part of the value");
            return;
        }
        const char c = *reader->at++;
        const bool escapes = quote == '"' && c == '\\';
        if (escapes && is_in(*reader->at, "\"\\`$")) {
            buffer_add_char(value, *reader->at++);
        } else if (escapes && *reader->at == '\n') {
            reader->at++;
        } else if (!escapes || *reader->at != '\0') {
            buffer_add_char(value, c);
        }
    }
    reader->at++;
}

/* To the end of the line, less the blanks there. Quotes mean nothing in it. */
static void read_unquoted(Reader *reader, Buffer *value) {
    size_t length = value->length;
    while (!at_line_end(reader)) {
        const char c = *reader->at++;
        if (c != '\\') {
            buffer_add_char(value, c);
        } else if (!at_line_end(reader)) {
            buffer_add_char(value, *reader->at++);
        } else if (*reader->at != '\0') {
            reader->at++;
        }
        length = is_in(c, BLANKS) ? length : value->length;
    }
    buffer_set_length(value, length);
}

static void read_value(Reader *reader, Buffer *value) {
    for (reader->at += strspn(reader->at, BLANKS); is_in(*reader->at, "\"'");
         reader->at += strspn(reader->at, BLANKS)) {
        read_quoted(reader, value);
    }
    read_unquoted(reader, value);
}

static void read_assignment(Reader *reader) {
    const char *name = reader->at;
    const char *end = name + 1 + strcspn(name + 1, "=" LINE_ENDS);
    if (*end != '=') {
        reader->at = end;
        pass_over(reader, name, "expected NAME=value");
        return;
    }
    reader->at = end + 1;
    while (is_in(end[-1], BLANKS)) {
        end--;
    }
    const char *after_export = text_starts_with(name, "export") ? name + strlen("export") : end;
    if (after_export < end && is_in(*after_export, BLANKS)) {
        name = after_export + strspn(after_export, BLANKS);
    }
    AUTO_FREE char *checked = text_format("%.*s=", (int)(end - name), name);
    const bool valid = text_is_assignment(checked);
    if (!valid) {
        pass_over(reader, name,
                  "a name can contain only letters, digits and _, and cannot start with a digit");
    }
    AUTO_BUFFER value = {0};
    read_value(reader, &value);
    if (valid) {
        checked[end - name] = '\0';
        reader->sink->assign(reader->sink->context, checked, buffer_text(&value));
    }
}

void env_file_parse(const char *text, const EnvFileSink *sink) {
    static const char BYTE_ORDER_MARK[] = "\xEF\xBB\xBF";
    Reader reader = {sink, text, text, 1};
    while (*(reader.at += strspn(reader.at, BLANKS LINE_ENDS)) != '\0') {
        if (text_starts_with(reader.at, BYTE_ORDER_MARK)) {
            reader.at += strlen(BYTE_ORDER_MARK);
        } else if (is_in(*reader.at, "#;")) {
            skip_comment(&reader);
        } else {
            read_assignment(&reader);
        }
    }
}
