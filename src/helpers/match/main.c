/* polycron-match: tests one run's output against its job's patterns, in a sandbox. See
 * protocol/match.h. */
#include <regex.h>
#include <string.h>

#include "base/file.h"
#include "base/sandbox.h"
#include "base/text.h"
#include "base/utf8.h"
#include "protocol/match.h"

#define LONGEST_LINE (64 * MIB)
#define READ_SIZE (64 * KIB)

enum { LONGEST_QUOTE = 200 };

/* The supervisor ends a helper that is too slow. */
static const Sandbox SANDBOX = {
    .profile = SANDBOX_PARSER, .fd_count = 3, .memory = 1024 * MIB, .ends_with_parent = true};

typedef struct Pattern {
    const char *key;
    Buffer text; /* empty if there is none, or once it needs no more tests */
    regex_t compiled;
} Pattern;

typedef struct Lines {
    Pattern expected;
    Pattern forbidden;
    Buffer line;
    bool after_return; /* the last byte was a carriage return */
} Lines;

static _Noreturn void answer(const char *text) {
    _exit(fd_write_all(STDOUT_FILENO, text, strlen(text)) ? EXIT_SUCCESS : EXIT_FAILURE);
}

static _Noreturn void answer_with_quote(const char *words, const Buffer *quote) {
    const size_t length =
        utf8_boundary(buffer_text(quote), MIN(quote->length, (size_t)LONGEST_QUOTE));
    answer(text_format("%s '%.*s%s'", words, (int)length, buffer_text(quote),
                       length < quote->length ? "..." : ""));
}

static _Noreturn void give_up(const Pattern *pattern, int failure) {
    char why[128];
    regerror(failure, &pattern->compiled, why, sizeof why);
    answer(text_format("%s could not be checked: %s", pattern->key, why));
}

static void read_pattern(Pattern *pattern) {
    for (char c = '\1'; c != '\0';) {
        if (read(STDIN_FILENO, &c, 1) != 1) {
            _exit(EXIT_FAILURE);
        }
        buffer_append(&pattern->text, &c, c != '\0');
    }
    const int failure = pattern->text.length > 0 ? regcomp(&pattern->compiled, pattern->text.data,
                                                           REG_EXTENDED | REG_NOSUB)
                                                 : 0;
    if (failure != 0) {
        give_up(pattern, failure);
    }
}

static bool matches(const Pattern *pattern, const Buffer *line) {
    if (pattern->text.length == 0) {
        return false;
    }
    errno = 0;
    const int result = regexec(&pattern->compiled, buffer_text(line), 0, NULL, 0);
    /* glibc's regexec says "no match" also when it runs out of memory. */
    if (result != 0 && (result != REG_NOMATCH || errno == ENOMEM)) {
        give_up(pattern, REG_ESPACE);
    }
    return result == 0;
}

static void end_line(Lines *lines) {
    Buffer *line = &lines->line;
    /* Not even a dot matches a byte that is no character. */
    if (!utf8_is_valid(buffer_text(line), line->length)) {
        Buffer repaired = {0};
        utf8_repair(&repaired, line->data, line->length);
        buffer_free(line);
        *line = repaired;
    }
    if (matches(&lines->forbidden, line)) {
        answer_with_quote("fail-output matches the line", line);
    }
    if (matches(&lines->expected, line)) {
        buffer_set_length(&lines->expected.text, 0);
        if (lines->forbidden.text.length == 0) {
            answer(MATCH_PASSED);
        }
    }
    buffer_set_length(line, 0);
}

/* A line ends at LF, CR or both. A NUL would hide the rest of its line, so it counts as a space. */
static void take_bytes(Lines *lines, const char *bytes, size_t length) {
    for (size_t at = 0; at < length; at++) {
        const size_t plain = strcspn(bytes + at, "\r\n");
        buffer_append(&lines->line, bytes + at, plain);
        lines->after_return &= plain == 0;
        at += plain;
        if (lines->line.length > LONGEST_LINE) {
            answer(text_format("the output could not be checked: a line is longer than %zu MiB",
                               LONGEST_LINE / MIB));
        }
        if (at == length) {
            return;
        }
        if (bytes[at] == '\0') {
            buffer_add_char(&lines->line, ' ');
        } else if (bytes[at] == '\r' || !lines->after_return) {
            end_line(lines);
        }
        lines->after_return = bytes[at] == '\r';
    }
}

int main(void) {
    /* It reads files, which is impossible later. Without this locale, a character is a byte. */
    utf8_set_locale();
    Error error;
    if (!sandbox_enter(&SANDBOX, &error)) {
        answer(text_format("the output could not be checked: %s", error.message));
    }
    Lines lines = {.expected.key = "expect-output", .forbidden.key = "fail-output"};
    read_pattern(&lines.expected);
    read_pattern(&lines.forbidden);
    char bytes[READ_SIZE + 1];
    for (ssize_t got; (got = TEMP_FAILURE_RETRY(read(STDIN_FILENO, bytes, READ_SIZE))) != 0;) {
        if (got < 0) {
            _exit(EXIT_FAILURE);
        }
        bytes[got] = '\0';
        take_bytes(&lines, bytes, (size_t)got);
    }
    if (lines.line.length > 0) {
        end_line(&lines);
    }
    if (lines.expected.text.length > 0) {
        answer_with_quote("expect-output: no line matches", &lines.expected.text);
    }
    answer(MATCH_PASSED);
}
