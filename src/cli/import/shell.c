#include "cli/import/shell.h"

#include <ctype.h>
#include <string.h>

#include "base/text.h"

enum { MOST_VARIABLES = 1000 };

static bool needs_quotes(const char *bytes, size_t length) {
    for (size_t i = 0; i < length; i++) {
        if (!isalnum((unsigned char)bytes[i]) && strchr("_-+=/.,:@%", bytes[i]) == NULL) {
            return true;
        }
    }
    return length == 0;
}

void shell_quote(Buffer *out, const char *bytes, size_t length) {
    if (!needs_quotes(bytes, length)) {
        buffer_append(out, bytes, length);
        return;
    }
    buffer_add_char(out, '\'');
    for (size_t i = 0; i < length; i++) {
        if (bytes[i] == '\'' || bytes[i] == '\n') {
            buffer_add(out, bytes[i] == '\'' ? "'\\''" : "'\"\n\"'");
        } else {
            buffer_add_char(out, bytes[i]);
        }
    }
    buffer_add_char(out, '\'');
}

void shell_add_word(Buffer *out, const char *word) {
    buffer_add(out, out->length > 0 ? " " : "");
    shell_quote(out, word, strlen(word));
}

static char **find_variable(const Variables *variables, const char *name) {
    for (size_t i = 0; i < variables->count; i++) {
        if (text_starts_with(variables->items[i], name) &&
            variables->items[i][strlen(name)] == '=') {
            return &variables->items[i];
        }
    }
    return NULL;
}

void variables_set(Variables *variables, Writer *writer, const char *name, const char *value) {
    char **known = find_variable(variables, name);
    if (known != NULL) {
        free(*known);
        *known = text_format("%s=%s", name, value);
    } else if (variables->count < MOST_VARIABLES) {
        ARRAY_PUSH(variables, text_format("%s=%s", name, value));
    } else {
        writer_fail(writer, "%.80s is left out: the limit is %d variables", name, MOST_VARIABLES);
    }
}

const char *variables_get(const Variables *variables, const char *name) {
    char *const *known = find_variable(variables, name);
    return known != NULL ? *known + strlen(name) + 1 : NULL;
}

/* An `env` key is one line, and loses the blanks at its end. */
static bool fits_a_key(const char *assignment) {
    return text_is_assignment(assignment) && strchr(assignment, '\n') == NULL &&
           !isspace((unsigned char)assignment[strlen(assignment) - 1]);
}

void variables_write(const Variables *variables, Writer *writer) {
    for (size_t i = 0; i < variables->count; i++) {
        if (fits_a_key(variables->items[i])) {
            writer_set(writer, KEY_ENV, variables->items[i]);
        }
    }
}

void variables_wrap(const Variables *variables, const char *shell, const char *command, bool simple,
                    Buffer *out) {
    bool has_env = false;
    for (size_t i = 0; i < variables->count; i++) {
        if (!fits_a_key(variables->items[i])) {
            if (!has_env) {
                shell_add_word(out, "/usr/bin/env");
                shell_add_word(out, "--");
            }
            has_env = true;
            shell_add_word(out, variables->items[i]);
        }
    }
    if (has_env || simple) {
        shell_add_word(out, shell);
        shell_add_word(out, "-c");
        shell_add_word(out, command);
    } else {
        buffer_add(out, command);
    }
}
