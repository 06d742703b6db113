#include "jobs/lint/shell_text.h"

#include <string.h>

#include "base/text.h"

#define WORD_ENDS " \t\n;&|<>()`"

enum { DEEPEST = sizeof(ShellText){0}.closers - 1 };

typedef struct Scan {
    const char *text;
    ShellText shell;
    char awaited[DEEPEST]; /* the closing characters, outermost first */
    size_t depth;
} Scan;

static size_t mask(Scan *scan, size_t at, size_t length) {
    memset(scan->shell.bare + at, SHELL_MASK, length);
    memset(scan->shell.expanded + at, SHELL_MASK, length);
    return at + length;
}

/* Whatever follows is masked, and taken to be right. */
static size_t give_up(Scan *scan, size_t at) {
    scan->depth = 0;
    return mask(scan, at, strlen(scan->text + at));
}

static size_t open_pair(Scan *scan, size_t at, char closer) {
    if (scan->depth == DEEPEST) {
        return give_up(scan, at);
    }
    scan->shell.unclosed = scan->depth == 0 ? at : scan->shell.unclosed;
    scan->awaited[scan->depth++] = closer;
    return at + 1;
}

/* In bash's $'...', a backslash escapes the quote. */
static size_t scan_single_quotes(Scan *scan, size_t at) {
    const char *text = scan->text;
    const bool escapes = at > 0 && scan->shell.bare[at - 1] == '$';
    size_t end = at + 1;
    while (text[end] != '\0' && text[end] != '\'') {
        end += escapes && text[end] == '\\' && text[end + 1] != '\0' ? 2 : 1;
    }
    mask(scan, at + 1, end - at - 1);
    if (text[end] == '\0') {
        open_pair(scan, at, '\'');
    }
    return end + (text[end] != '\0');
}

/* Returns the offset of what follows. */
static size_t scan_piece(Scan *scan, size_t at) {
    const char *text = scan->text + at;
    const char awaited = (char)(scan->depth > 0 ? scan->awaited[scan->depth - 1] : '\0');
    if (text[0] == '\\' && text[1] != '\0') {
        mask(scan, at, 2);
        memset(scan->shell.bare + at, ' ', text[1] == '\n' && awaited != '"' ? 2 : 0);
        return at + 2;
    }
    if (text[0] == awaited) {
        scan->depth--;
        return at + 1;
    }
    if (text[0] == '`' || (text[0] == '$' && text[1] == '(')) {
        return text[0] == '`' ? open_pair(scan, at, '`') : open_pair(scan, at + 1, ')');
    }
    if (awaited == '"') {
        scan->shell.bare[at] = SHELL_MASK;
        return at + 1;
    }
    if (text[0] == '"' || text[0] == '(') {
        return open_pair(scan, at, text[0] == '"' ? '"' : ')');
    }
    if (text[0] == '#' && (at == 0 || strchr(" \t\n;&|", scan->shell.bare[at - 1]) != NULL)) {
        scan->shell.has_comment = true;
        const size_t end = mask(scan, at, strcspn(text, "\n"));
        memset(scan->shell.bare + at, ' ', end - at);
        return end;
    }
    if (text_starts_with(text, "<<")) {
        return text[2] == '<' ? at + 3 : give_up(scan, at + 2);
    }
    return text[0] == '\'' ? scan_single_quotes(scan, at) : at + 1;
}

ShellText shell_text_scan(const char *command) {
    Scan scan = {.text = command,
                 .shell = {.bare = text_copy(command), .expanded = text_copy(command)}};
    for (size_t at = 0; command[at] != '\0';) {
        at = scan_piece(&scan, at);
    }
    scan.shell.unclosed = scan.depth > 0 ? scan.shell.unclosed : SIZE_MAX;
    for (size_t i = 0; i < scan.depth; i++) {
        scan.shell.closers[i] = scan.awaited[scan.depth - 1 - i];
    }
    return scan.shell;
}

void shell_text_free(ShellText *shell) {
    free(shell->bare);
    free(shell->expanded);
}

/* Behind the $( ) or backquotes that start at that offset; or the same offset if none do. */
static size_t skip_substitution(const char *bare, size_t at) {
    if (bare[at] == '`') {
        const char *end = strchrnul(bare + at + 1, '`');
        return (size_t)(end - bare) + (*end != '\0');
    }
    if (bare[at] == '(' && at > 0 && bare[at - 1] == '$') {
        for (size_t open = 1; bare[++at] != '\0' && open > 0;) {
            open += (size_t)(bare[at] == '(') - (bare[at] == ')');
        }
    }
    return at;
}

/* The offset of the first of those characters that is outside any substitution. */
static size_t find_outside(const char *bare, size_t at, const char *characters) {
    for (size_t next;; at = next) {
        at += strcspn(bare + at, characters);
        if ((next = skip_substitution(bare, at)) == at) {
            return at;
        }
    }
}

ShellWord shell_word_at(const ShellText *shell, size_t offset) {
    offset += strspn(shell->bare + offset, " \t");
    return (ShellWord){offset, find_outside(shell->bare, offset, WORD_ENDS) - offset};
}

bool shell_word_is(const ShellText *shell, ShellWord word, const char *words) {
    for (const char *each = words + 1; *each != '\0'; each += strcspn(each, " ") + 1) {
        if (strcspn(each, " ") == word.length &&
            memcmp(each, shell->bare + word.start, word.length) == 0) {
            return true;
        }
    }
    return false;
}

size_t shell_command_end(const ShellText *shell, size_t offset) {
    const char *bare = shell->bare;
    for (;; offset++) {
        offset = find_outside(bare, offset, "\n;&|()`");
        const bool redirects = bare[offset] == '&' && offset > 0 &&
                               (strchr("<>", bare[offset - 1]) != NULL || bare[offset + 1] == '>');
        if (!redirects) {
            return offset;
        }
    }
}

bool shell_next_command(const ShellText *shell, ShellWord *word) {
    size_t at = word->length > 0 ? shell_command_end(shell, word->start + word->length) : 0;
    while (shell->bare[at += strspn(shell->bare + at, " \t\n;&|()")] != '\0') {
        *word = shell_word_at(shell, at);
        if (word->length == 0) {
            at = shell_command_end(shell, at); /* it starts with a redirection */
        } else if (text_is_assignment(shell->bare + at) ||
                   shell_word_is(shell, *word, " ! { } if then elif else while until do ")) {
            at += word->length;
        } else {
            return true;
        }
    }
    return false;
}
