#include "jobs/formats/crontab_words.h"

#include <string.h>

#include "base/hash.h"
#include "base/text.h"

#define NO_BREAK_SPACE "\u00a0"

static size_t blank_length(const char *text) {
    if (*text == ' ' || *text == '\t') {
        return 1;
    }
    return *text == NO_BREAK_SPACE[0] && text[1] == NO_BREAK_SPACE[1] ? 2 : 0;
}

const char *crontab_skip_blanks(const char *text) {
    while (blank_length(text) > 0) {
        text += blank_length(text);
    }
    return text;
}

const char *crontab_word_end(const char *text) {
    while (*text != '\0' && blank_length(text) == 0) {
        text++;
    }
    return text;
}

const char *crontab_next_word(const char *text) {
    return crontab_skip_blanks(crontab_word_end(text));
}

static bool is_quote(char c) {
    return c == '"' || c == '\'';
}

static void add_unquoted(Buffer *out, const char *text, size_t length) {
    /* Debian's cron takes off a second pair, of the other kind, as well. */
    for (char outer = '\0';
         length > 1 && is_quote(*text) && *text != outer && text[length - 1] == *text &&
         (outer == '\0' || memchr(text, outer, length) == NULL);
         length -= 2) {
        outer = *text++;
    }
    buffer_append(out, text, length);
}

bool crontab_split_variable(const char *line, Buffer *name, Buffer *value) {
    const char *end = line + strcspn(line, "=");
    const char *close = is_quote(*line) ? strchr(line + 1, *line) : NULL;
    const char *word_end = close != NULL ? close + 1 : crontab_word_end(line);
    end = MIN(end, word_end);
    const char *equals = crontab_skip_blanks(end);
    if (*equals != '=' || end == line) {
        return false;
    }
    add_unquoted(name, line, (size_t)(end - line));
    const char *start = crontab_skip_blanks(equals + 1);
    size_t length = strlen(start);
    while (length > 0 && (start[length - 1] == ' ' || start[length - 1] == '\t')) {
        length--;
    }
    add_unquoted(value, start, length);
    return true;
}

/* A bare % becomes `percent`. */
static void add_unescaped(Buffer *out, const char *text, char percent) {
    for (; *text != '\0'; text++) {
        if (text[0] == '\\' && text[1] == '%') {
            buffer_add_char(out, *++text);
        } else {
            buffer_add_char(out, (char)(*text == '%' ? percent : *text));
        }
    }
}

bool crontab_split_input(const char *text, Buffer *command, Buffer *input) {
    for (; *text != '\0' && *text != '%'; text++) {
        text += text[0] == '\\' && (text[1] == '%' || text[1] == '\\');
        buffer_add_char(command, *text);
    }
    if (*text == '\0' || text[1] == '\0') {
        return false;
    }
    add_unescaped(input, text + 1, '\n');
    if (text_ends_with(input->data, "\n")) {
        buffer_set_length(input, input->length - 1);
    }
    return true;
}

void crontab_unescape(const char *text, Buffer *command) {
    add_unescaped(command, text, '%');
}

uint64_t crontab_hash_words(uint64_t hash, const char *text) {
    AUTO_BUFFER words = {0};
    for (; *text != '\0'; text = crontab_next_word(text)) {
        buffer_append(&words, text, (size_t)(crontab_word_end(text) - text));
        buffer_add_char(&words, ' ');
    }
    return hash_add_text(hash, buffer_text(&words));
}
