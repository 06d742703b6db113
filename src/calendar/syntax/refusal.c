#include <string.h>

#include "base/text.h"
#include "calendar/syntax/detect.h"
#include "calendar/syntax/english/english.h"

enum { CRONTAB_FIELDS = 5, LONGEST_REPEATED = 120 };

typedef struct Attempt {
    bool accepted;
    size_t reached; /* how much of the text made sense */
    Error error;
} Attempt;

static Attempt attempt(const char *text, Syntax syntax, const SyntaxOptions *options) {
    Attempt result = {0};
    Parser parser;
    parser_begin(&parser, text, options, NULL, &result.error);
    result.accepted = syntax_parse(syntax, &parser);
    result.reached = (size_t)(parser.at - parser.text);
    parser_end(&parser);
    return result;
}

/* The syntaxes that the text could have been meant for, by its looks. */
static uint64_t likely_syntaxes(const char *text) {
    if (strpbrk(text, "<>![") != NULL || strstr(text, "//") != NULL) {
        return bit_of(SYNTAX_RETIME);
    }
    size_t fields = 1;
    for (const char *c = text; *c != '\0'; c++) {
        fields += *c == ' ';
    }
    if (fields >= CRONTAB_FIELDS - 1 && letters_at(text) <= 1 && strchr(text, ':') == NULL) {
        return bit_of(SYNTAX_KRONTAB) | bit_of(SYNTAX_CRON);
    }
    return bit_of(SYNTAX_SNAP) | bit_of(SYNTAX_SYSTEMD) | bit_of(SYNTAX_RETIME);
}

static void explain_closest(const char *text, const SyntaxOptions *options, Error *error) {
    const uint64_t likely = likely_syntaxes(text);
    const bool is_table = bits_have(likely, SYNTAX_KRONTAB);
    Syntax closest = SYNTAX_AUTO;
    size_t best_score = 0;
    for (Syntax syntax = FIRST_GUESSED; syntax <= LAST_COMPARED; syntax++) {
        if (!bits_have(likely, (int)syntax)) {
            continue;
        }
        const Attempt tried = attempt(text, syntax, options);
        /* Of two that get equally far, the one with advice is the closer. */
        const bool advises = !is_table && tried.error.hint[0] != '\0';
        const bool preferred = syntax == SYNTAX_CRON && options->five_fields != FIVE_FIELDS_KRONTAB;
        const size_t score = 2 * tried.reached + (advises || preferred) + 1;
        if (!tried.accepted && score > best_score) {
            closest = syntax;
            best_score = score;
            *error = tried.error;
        }
    }
    const Error cause = *error;
    if (best_score == 1 && bits_have(likely, SYNTAX_SNAP)) {
        error_set(error, "no syntax understands this schedule");
        error_hint(error, "schedules look like \"weekdays at 9\", \"daily\" or \"every 5min\"");
    } else {
        error_at(error, cause.offset, "%s (read as %s)", cause.message, syntax_name(closest));
        error_hint(error, "%s", cause.hint);
    }
}

static void suggest(Error *error, const char *advice, const char *prefix, const char *text) {
    const bool fits = strlen(text) <= LONGEST_REPEATED;
    error_hint(error, "%s \"%s %s\"", advice, prefix, fits ? text : "...");
}

/* Whether it is crontab's five fields and then a command, as a line of a crontab is. */
static bool is_crontab_line(const char *text, const SyntaxOptions *options) {
    size_t length = 0;
    for (int field = 0; field < CRONTAB_FIELDS; field++) {
        length += strcspn(text + length, " ");
        if (text[length++] == '\0') {
            return false;
        }
    }
    AUTO_FREE char *fields = text_copy_part(text, length - 1);
    const bool has_command = text[length] == '/' || letters_at(text + length) > 2;
    return has_command && attempt(fields, SYNTAX_CRON, options).accepted;
}

void refusal_explain(const char *text, Syntax syntax, const SyntaxOptions *options, Error *error) {
    if (syntax == SYNTAX_AUTO) {
        explain_closest(text, options, error);
    } else {
        *error = attempt(text, syntax, options).error;
    }
    const bool has_unit = is_letter(text[strlen(text) - 1]);
    if (syntax == SYNTAX_QUARTZ && error->hint[0] != '\0') {
        return;
    }
    if (attempt(text, SYNTAX_CRON, options).accepted) {
        suggest(error, "this is crontab syntax, which must be named: write", "cron:", text);
    } else if (is_crontab_line(text, options)) {
        error_hint(error, "of a crontab's line, write \"cron:\" and the five time fields alone");
    } else if (has_unit && attempt(text, SYNTAX_EVERY, options).accepted) {
        suggest(error, "for a period, write", is_letter(*text) ? "every:" : "every", text);
    }
}

void refusal_prefer_english(const char *text, Syntax syntax, const SyntaxOptions *options,
                            Error *error) {
    const size_t span = strlen("every ");
    const Likeness likeness = english_likeness(text, options);
    bool preferred = false;
    if (syntax == SYNTAX_AUTO) {
        preferred = likeness == LIKE_ENGLISH || (likeness == LIKE_A_SLIP && error->hint[0] == '\0');
    } else if (syntax == SYNTAX_EVERY && strlen(text) > span) {
        /* An error at the start of a time span is about its value. */
        preferred = is_letter(text[span]) ? strcasecmp(text + span, "infinity") != 0
                                          : likeness != LIKE_NOTHING && error->offset > span;
    }
    if (preferred) {
        *error = attempt(text, SYNTAX_ENGLISH, options).error;
    }
}
