#include "import/script.h"

#include <string.h>

#include "base/text.h"

/* The prefixes of a command's first word. */
typedef struct Prefixes {
    bool may_fail;  /* - */
    bool literal;   /* : */
    bool own_argv0; /* @ */
} Prefixes;

Buffer *script_next(Script *script) {
    buffer_add(&script->text, script->count++ > 0 ? " &&" : "");
    return &script->text;
}

void script_free(Script *script) {
    buffer_free(&script->text);
}

static void add_syntax(Buffer *out, const char *syntax) {
    buffer_printf(out, "%s%s", out->length > 0 ? " " : "", syntax);
}

/* $NAME is split into words. systemd minds the quotes in its value, which the shell would not. */
static void add_split_variable(Script *script, const UnitScope *scope, const char *word) {
    const char *value = variables_get(scope->variables, word + 1);
    if (value == NULL || strpbrk(value, "\"'") == NULL) {
        add_syntax(&script->text, word);
        script->splits_values = true;
        return;
    }
    AUTO_BUFFER part = {0};
    while (script->text.length < IMPORT_SIZE_LIMIT && unit_take_word(scope, &value, &part)) {
        shell_add_word(&script->text, buffer_text(&part));
    }
}

/* ${NAME} stays within its word, and $$ is a dollar sign. */
static void add_argument(Script *script, const UnitScope *scope, const char *word) {
    if (word[0] == '$' && word[1] != '\0' && word[1 + shell_name_length(word + 1)] == '\0') {
        add_split_variable(script, scope, word);
        return;
    }
    Buffer *out = &script->text;
    add_syntax(out, "");
    AUTO_BUFFER literal = {0};
    for (const char *at = word; *at != '\0'; at++) {
        const size_t length = text_starts_with(at, "${") ? shell_name_length(at + 2) : 0;
        if (length == 0 || at[2 + length] != '}') {
            buffer_add_char(&literal, *at);
            at += text_starts_with(at, "$$");
            continue;
        }
        if (literal.length > 0) {
            shell_quote(out, literal.data, literal.length);
            buffer_set_length(&literal, 0);
        }
        buffer_printf(out, "\"${%.*s}\"", (int)length, at + 2);
        at += 2 + length;
    }
    if (literal.length > 0 || word[0] == '\0') {
        shell_quote(out, buffer_text(&literal), literal.length);
    }
}

static void add_program(Buffer *out, const char *program) {
    /* The shell has its own of these, which differ from the programs. */
    static const char *const BUILT_IN[] = {"echo", "kill", "printf", "pwd", "test", "time", "["};
    for (size_t i = 0; i < COUNT_OF(BUILT_IN); i++) {
        if (text_equal(program, BUILT_IN[i])) {
            add_syntax(out, "env");
        }
    }
    shell_add_word(out, program);
}

/* Returns false at the end of the line, and at a lone semicolon, which it takes. */
static bool take_argument(const UnitScope *scope, const char **rest, Buffer *word) {
    *rest += strspn(*rest, " \t");
    const size_t raw_length = strcspn(*rest, " \t");
    if (raw_length == 1 && **rest == ';') {
        *rest += raw_length;
        return false;
    }
    *rest += raw_length == 2 && text_starts_with(*rest, "\\;");
    return unit_take_word(scope, rest, word);
}

static void add_arguments(Script *script, const UnitScope *scope, const char **rest,
                          Prefixes prefixes) {
    AUTO_BUFFER word = {0};
    while (take_argument(scope, rest, &word)) {
        AUTO_FREE char *argument = unit_expand(scope, buffer_text(&word));
        if (prefixes.own_argv0) {
            writer_warn(scope->writer, "no equivalent for the prefix @: argv[0] is not '%.80s'",
                        argument);
            prefixes.own_argv0 = false;
        } else if (prefixes.literal) {
            shell_add_word(&script->text, argument);
        } else {
            add_argument(script, scope, argument);
        }
    }
}

void script_add_line(Script *script, const UnitScope *scope, const char *line,
                     const char *on_failure) {
    AUTO_BUFFER word = {0};
    while (unit_take_word(scope, &line, &word)) {
        const char *first = buffer_text(&word);
        AUTO_FREE char *marks = text_copy_part(first, strspn(first, "-:@+!"));
        const Prefixes prefixes = {strchr(marks, '-') != NULL, strchr(marks, ':') != NULL,
                                   strchr(marks, '@') != NULL};
        script->wants_root = script->wants_root || strpbrk(marks, "+!") != NULL;
        const char *fallback = prefixes.may_fail ? "true" : on_failure;

        Buffer *out = script_next(script);
        if (fallback != NULL) {
            add_syntax(out, "{");
        }
        AUTO_FREE char *program = unit_expand(scope, first + strlen(marks));
        add_program(out, program);
        add_arguments(script, scope, &line, prefixes);
        if (fallback != NULL) {
            buffer_printf(out, " || %s; }", fallback);
        }
    }
}

void script_write(const Script *script, const UnitScope *scope, KeyId key) {
    if (script->count == 0) {
        return;
    }
    /* systemd splits a value into words, but does not go on to match them against files. */
    AUTO_FREE char *command =
        text_format("%s%s", script->splits_values ? "set -f; " : "", script->text.data);
    AUTO_BUFFER whole = {0};
    variables_wrap(scope->variables, "/bin/sh", command, false, &whole);
    writer_set(scope->writer, key, buffer_text(&whole));
}
