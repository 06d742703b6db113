#include "cli/import/script.h"

#include <string.h>

#include "base/text.h"

#define BLANKS " \t\n\r"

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

/* Splits a value as systemd does: at white space that is not quoted or escaped. */
static void add_words_of(Buffer *out, const char *value) {
    AUTO_BUFFER word = {0};
    while (*(value += strspn(value, BLANKS)) != '\0' && out->length < IMPORT_SIZE_LIMIT) {
        buffer_set_length(&word, 0);
        for (char quote = '\0'; *value != '\0' && (quote != '\0' || !strchr(BLANKS, *value));) {
            const char c = *value++;
            if (c == '\\') {
                const size_t length = strnlen(value, 1);
                buffer_append(&word, value, length);
                value += length;
            } else if (c == quote) {
                quote = '\0';
            } else if (quote == '\0' && (c == '"' || c == '\'')) {
                quote = c;
            } else {
                buffer_add_char(&word, c);
            }
        }
        shell_add_word(out, buffer_text(&word));
    }
}

/* The same as a shell function, for a value that is known only at run time. It prints the words for
 * `eval` with every character quoted, so nothing in a value is ever executed. */
static const char WORDS_FUNCTION[] =
    "words() { v=$1 q=; while c=${v%\"${v#?}\"}; v=${v#?}; [ \"$c\" ]; do case $q$c in\n"
    "(*\\\\) c=${v%\"${v#?}\"} v=${v#?};; (\\'|\\\") q=$c c=;; (\\'\\'|\\\"\\\") q= c=;;\n"
    "([[:space:]]) printf ' '; continue;; esac; case $c in (\\') printf \"\\\\\\'\";;\n"
    "(*) printf \"'%s'\" \"$c\";; esac; done; }\n";

static bool is_split_variable(const char *word) {
    return word[0] == '$' && word[1] != '\0' &&
           word[1 + text_variable_name_length(word + 1)] == '\0';
}

/* The shell's own word splitting is enough, unless the value has quotes or backslashes. */
static void add_split_variable(Script *script, const UnitScope *scope, const char *word) {
    const char *value = variables_get(scope->variables, word + 1);
    if (value != NULL && strpbrk(value, "\"'\\") != NULL) {
        add_words_of(&script->text, value);
    } else {
        add_syntax(&script->text, word);
        script->splits_values = true;
    }
}

/* ${NAME} stays within its word, and $$ is a dollar sign. */
static void add_argument(Script *script, const UnitScope *scope, const char *word) {
    if (is_split_variable(word)) {
        add_split_variable(script, scope, word);
        return;
    }
    Buffer *out = &script->text;
    add_syntax(out, "");
    AUTO_BUFFER literal = {0};
    for (const char *at = word; *at != '\0'; at++) {
        const size_t length = text_starts_with(at, "${") ? text_variable_name_length(at + 2) : 0;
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
    /* These are shell built-ins, which behave differently from the programs. */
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

/* Makes what was written from `from` on an argument of `eval`, and adds the variable's words. */
static void add_evaluated(Script *script, size_t from, const char *variable) {
    Buffer *out = &script->text;
    const char *written = buffer_text(out) + from;
    AUTO_FREE char *plain = text_copy(written + strspn(written, " "));
    buffer_set_length(out, from);
    if (plain[0] != '\0') {
        shell_add_word(out, plain);
    }
    if (variable != NULL) {
        buffer_printf(out, " \"$(words \"%s\")\"", variable);
    }
}

static void add_command(Script *script, const UnitScope *scope, const char *program,
                        const char **rest, Prefixes prefixes) {
    Buffer *out = &script->text;
    size_t unevaluated = out->length;
    bool evaluates = false;
    if (script->execs_next && !prefixes.may_fail) {
        add_syntax(out, "exec");
    }
    add_program(out, program);
    AUTO_BUFFER word = {0};
    while (take_argument(scope, rest, &word)) {
        AUTO_FREE char *argument = unit_expand(scope, buffer_text(&word));
        if (prefixes.own_argv0) {
            writer_warn(scope->writer, "no equivalent for the prefix @: argv[0] is not '%.80s'",
                        argument);
            prefixes.own_argv0 = false;
        } else if (prefixes.literal) {
            shell_add_word(out, argument);
        } else if (scope->has_environment_file && is_split_variable(argument)) {
            if (!evaluates) {
                AUTO_FREE char *so_far = text_copy(out->data + unevaluated);
                buffer_set_length(out, unevaluated);
                add_syntax(out, "eval");
                unevaluated = out->length;
                buffer_add(out, so_far);
            }
            add_evaluated(script, unevaluated, argument);
            unevaluated = out->length;
            evaluates = script->calls_words = true;
        } else {
            add_argument(script, scope, argument);
        }
    }
    if (evaluates) {
        add_evaluated(script, unevaluated, NULL);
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
        add_command(script, scope, program, &line, prefixes);
        if (fallback != NULL) {
            buffer_printf(out, " || %s; }", fallback);
        }
    }
}

void script_write(const Script *script, const UnitScope *scope, const char *preamble, KeyId key) {
    if (script->count == 0) {
        return;
    }
    /* systemd splits a value into words, but does not expand globs in them. */
    AUTO_FREE char *command =
        text_format("%s%s%s%s", script->calls_words ? WORDS_FUNCTION : "", preamble,
                    script->splits_values ? "set -f; " : "", script->text.data);
    AUTO_BUFFER whole = {0};
    variables_wrap(scope->variables, "/bin/sh", command, false, &whole);
    writer_set(scope->writer, key, buffer_text(&whole));
}
