#include "jobs/formats/crontab_guard.h"

#include <ctype.h>
#include <string.h>

#include "base/text.h"

enum { DEEPEST_SUBSTITUTION = 8 };

typedef enum TokenKind {
    TOKEN_UNCERTAIN,
    TOKEN_END,
    TOKEN_WORD,
    TOKEN_REDIRECTION, /* with its target */
    TOKEN_AND,
    TOKEN_OR,
    TOKEN_PIPE,
    TOKEN_SEMICOLON,
    TOKEN_BACKGROUND,
    TOKEN_OPEN,
    TOKEN_CLOSE,
} TokenKind;

/* The token at hand, and what is needed to read the next. */
typedef struct Lexer {
    TokenKind kind;
    const char *start;
    const char *end;
    bool is_bash; /* to any other shell, the & of &> starts a command in the background */
    int depth;    /* of $( ) */
} Lexer;

static void advance(Lexer *lexer);

/* `words` has a blank before and after each. */
static bool is_one_of(const Lexer *lexer, const char *words) {
    const size_t length = (size_t)(lexer->end - lexer->start);
    for (const char *word = words + 1; *word != '\0'; word += strcspn(word, " ") + 1) {
        if (strcspn(word, " ") == length && memcmp(word, lexer->start, length) == 0) {
            return true;
        }
    }
    return false;
}

// NOLINTBEGIN(misc-no-recursion): DEEPEST_SUBSTITUTION bounds it

/* Each of the skip functions returns what follows; or NULL, if that is uncertain. */

/* From behind "$(". The patterns of a `case` would unbalance the parentheses. */
static const char *skip_substitution(const Lexer *outer, const char *text) {
    Lexer lexer = {.end = text, .is_bash = outer->is_bash, .depth = outer->depth + 1};
    for (int open = 1; open > 0; open += (lexer.kind == TOKEN_OPEN) - (lexer.kind == TOKEN_CLOSE)) {
        advance(&lexer);
        if (lexer.kind <= TOKEN_END || is_one_of(&lexer, " case ")) {
            return NULL;
        }
    }
    return lexer.end;
}

/* Behind the closing character, if none of `doubtful` comes first. */
static const char *skip_to(const char *text, char closing, const char *doubtful) {
    const char *end = strchr(text, closing);
    return end != NULL && strcspn(text, doubtful) >= (size_t)(end - text) ? end + 1 : NULL;
}

/* One character, escape or expansion. */
static const char *skip_piece(const Lexer *lexer, const char *text) {
    if (text[0] == '\0' || text_starts_with(text, "$[")) {
        return NULL;
    }
    if (text[0] == '\\') {
        return text[1] != '\0' ? text + 2 : NULL;
    }
    if (text[0] == '`') {
        const char *end = skip_to(text + 1, '`', "");
        return end != NULL && end[-2] != '\\' ? end : NULL;
    }
    if (text_starts_with(text, "${")) {
        return skip_to(text + 2, '}', "\"'`\\{(");
    }
    if (text_starts_with(text, "$(")) {
        return lexer->depth < DEEPEST_SUBSTITUTION ? skip_substitution(lexer, text + 2) : NULL;
    }
    return text + (text_starts_with(text, "$$") ? 2 : 1);
}

static const char *skip_word(const Lexer *lexer, const char *text) {
    bool in_quotes = false;
    while (text != NULL && (in_quotes || strchr(" \t;&|<>()", *text) == NULL)) {
        if (*text == '"') {
            in_quotes = !in_quotes;
            text++;
        } else if (!in_quotes && *text == '\'') {
            text = skip_to(text + 1, '\'', "");
        } else {
            text = !in_quotes && text_starts_with(text, "$'") ? NULL : skip_piece(lexer, text);
        }
    }
    return text;
}

/* The length of an operator such as >, 2>& or >>; or 0. */
static size_t redirection_length(const Lexer *lexer, const char *text) {
    const size_t before = isdigit((unsigned char)text[0]) || (lexer->is_bash && text[0] == '&');
    if (text[before] != '<' && text[before] != '>') {
        return 0;
    }
    const char next = text[before + 1];
    return before + 1 + (next == '&' || next == '>' || (next == '|' && text[before] == '>'));
}

static void advance(Lexer *lexer) {
    static const struct {
        const char *text;
        TokenKind kind;
    } OPERATORS[] = {{"&&", TOKEN_AND},       {"||", TOKEN_OR},       {"|", TOKEN_PIPE},
                     {"&", TOKEN_BACKGROUND}, {";", TOKEN_SEMICOLON}, {"(", TOKEN_OPEN},
                     {")", TOKEN_CLOSE}};
    const char *text = lexer->start = lexer->end + strspn(lexer->end, " \t");
    lexer->end = text;
    if (*text == '\0' || *text == '#') {
        lexer->kind = TOKEN_END;
        return;
    }
    const size_t redirection = redirection_length(lexer, text);
    for (size_t i = 0; redirection == 0 && i < COUNT_OF(OPERATORS); i++) {
        if (text_starts_with(text, OPERATORS[i].text)) {
            lexer->kind = OPERATORS[i].kind;
            lexer->end += strlen(OPERATORS[i].text);
            return;
        }
    }
    const char *word = text + redirection + strspn(text + redirection, " \t");
    const char *end = *word != '#' ? skip_word(lexer, word) : NULL;
    const bool is_certain = end != NULL && end > word;
    lexer->kind = !is_certain ? TOKEN_UNCERTAIN : redirection > 0 ? TOKEN_REDIRECTION : TOKEN_WORD;
    lexer->end = is_certain ? end : text;
}

// NOLINTEND(misc-no-recursion)

/* Any other could fail, with the same status as a test that says no. */
static bool is_harmless_redirection(const Lexer *lexer) {
    Lexer target = *lexer;
    target.start += redirection_length(lexer, lexer->start);
    const bool duplicates = target.start[-1] == '&';
    target.start += strspn(target.start, " \t");
    return is_one_of(&target, duplicates ? " 1 2 - " : " /dev/null ");
}

/* If a test starts at the token at hand, goes to the token after it and returns where the test
 * ends. Otherwise returns NULL. */
static const char *take_test(Lexer *lexer) {
    Lexer ahead = *lexer;
    const bool is_command = is_one_of(&ahead, " command ");
    if (is_command) {
        advance(&ahead);
    }
    if (!is_one_of(&ahead, is_command ? " -v " : " test [ /usr/bin/test /bin/test ")) {
        return NULL;
    }
    const char *end = NULL;
    while (ahead.kind == TOKEN_WORD ||
           (ahead.kind == TOKEN_REDIRECTION && is_harmless_redirection(&ahead))) {
        end = ahead.end;
        advance(&ahead);
    }
    *lexer = ahead;
    return end;
}

/* Goes past one simple or compound command, to the operator after it. False if that is uncertain.
 * It is also false at an `else` of the outermost `if`, unless `may_branch`. */
static bool skip_command(Lexer *lexer, bool may_branch) {
    bool starts_command = true;
    for (int open = 0;; advance(lexer)) {
        const TokenKind kind = lexer->kind;
        const bool is_operand = kind == TOKEN_WORD || kind == TOKEN_REDIRECTION;
        const bool is_first = starts_command && kind == TOKEN_WORD;
        if (kind <= TOKEN_END || (open == 0 && !is_operand && kind != TOKEN_OPEN)) {
            return open == 0 && kind != TOKEN_UNCERTAIN;
        }
        if (is_first &&
            is_one_of(lexer, open == 1 && !may_branch ? " case else elif " : " case ")) {
            return false;
        }
        open += kind == TOKEN_OPEN || (is_first && is_one_of(lexer, " { if for while until "));
        open -= kind == TOKEN_CLOSE || (is_first && is_one_of(lexer, " } fi done "));
        starts_command = is_first
                             ? is_one_of(lexer, " ! { } if then elif else fi while until do done ")
                             : !is_operand;
    }
}

static bool ends_line(Lexer lexer) {
    if (lexer.kind == TOKEN_SEMICOLON) {
        advance(&lexer);
    }
    return lexer.kind == TOKEN_END;
}

/* Whether all that is left is pipelines with `joiner` between them. */
static bool rest_depends_on(Lexer lexer, TokenKind joiner) {
    for (; skip_command(&lexer, true); advance(&lexer)) {
        if (lexer.kind != joiner && lexer.kind != TOKEN_PIPE) {
            return ends_line(lexer);
        }
    }
    return false;
}

/* "exit; MORE" or "exit 0; MORE". Any other code is meant as a failure. */
static bool is_early_exit(Lexer lexer) {
    if (!is_one_of(&lexer, " exit ")) {
        return false;
    }
    advance(&lexer);
    if (is_one_of(&lexer, " 0 ")) {
        advance(&lexer);
    }
    const bool ends_command = lexer.kind == TOKEN_SEMICOLON;
    advance(&lexer);
    return ends_command && lexer.kind != TOKEN_END;
}

/* From behind "if". Returns where the tests of "TEST && TEST; then" end; or NULL. */
static const char *take_if_tests(Lexer lexer) {
    const char *end = take_test(&lexer);
    while (end != NULL && lexer.kind == TOKEN_AND) {
        advance(&lexer);
        end = take_test(&lexer);
    }
    const bool ends_command = lexer.kind == TOKEN_SEMICOLON;
    advance(&lexer);
    return ends_command && is_one_of(&lexer, " then ") ? end : NULL;
}

/* These two return where the guard ends; or NULL. */

static const char *find_in_if(Lexer lexer) {
    Lexer tests = lexer;
    advance(&tests);
    return skip_command(&lexer, false) && ends_line(lexer) ? take_if_tests(tests) : NULL;
}

static const char *find_in_list(Lexer lexer, bool *skips_if_true) {
    const char *end = NULL;
    TokenKind joiner = TOKEN_UNCERTAIN;
    bool has_alternatives = false;
    for (const char *test_end; (test_end = take_test(&lexer)) != NULL; advance(&lexer)) {
        if (lexer.kind != TOKEN_AND && lexer.kind != TOKEN_OR) {
            return NULL;
        }
        has_alternatives |= joiner == TOKEN_OR;
        joiner = lexer.kind;
        end = test_end;
    }
    const bool exits = is_early_exit(lexer);
    *skips_if_true = (joiner == TOKEN_OR) != exits;
    /* In `a || b`, a false b would hide an error in a. */
    if (end == NULL || lexer.kind == TOKEN_END || (has_alternatives && !*skips_if_true)) {
        return NULL;
    }
    /* In `test -e FILE || exit 1` the test is the work, and a yes is its success. */
    const bool is_check = joiner == TOKEN_OR && is_one_of(&lexer, " exit ");
    return exits || (!is_check && rest_depends_on(lexer, joiner)) ? end : NULL;
}

Guard crontab_guard_find(const char *command, const char *shell) {
    const char *name = basename(shell);
    Lexer lexer = {.end = command, .is_bash = text_equal(name, "bash")};
    const bool knows_shell = lexer.is_bash || text_equal(name, "sh") || text_equal(name, "dash") ||
                             text_equal(name, "ash");
    if (!knows_shell || strchr(command, '\n') != NULL) {
        return (Guard){0};
    }
    advance(&lexer);
    bool skips_if_true = false;
    const char *end =
        is_one_of(&lexer, " if ") ? find_in_if(lexer) : find_in_list(lexer, &skips_if_true);
    return end != NULL && end - command <= UINT16_MAX
               ? (Guard){(uint16_t)(end - command), skips_if_true}
               : (Guard){0};
}
