#include "calendar/syntax/syntax.h"

#include <string.h>

#include "calendar/syntax/detect.h"
#include "calendar/time/scanner.h"

bool five_fields_from_name(const char *name, FiveFields *five_fields, Error *error) {
    static const char *const NAMES[] = {"krontab", "cron", "refuse"};
    for (size_t i = 0; i < COUNT_OF(NAMES); i++) {
        if (strcasecmp(name, NAMES[i]) == 0) {
            *five_fields = (FiveFields)i;
            return true;
        }
    }
    return error_set(error, "expected krontab, cron or refuse, not \"%s\"", name);
}

/* Copies the text with each run of blanks as one, and none at its ends. Stops after `most` bytes,
 * and returns the offset in the text that it got to. */
static size_t tidy(const char *text, size_t most, char *copy) {
    Scanner scanner = {.text = text};
    scanner_take_blanks(&scanner);
    size_t length = 0;
    while (length < most && !scanner_at_end(&scanner)) {
        const char c = scanner_peek(&scanner);
        const size_t at = scanner.at;
        if ((c > ' ' && c <= '~') || !scanner_take_blanks(&scanner)) {
            copy[length++] = c;
            scanner.at++;
        } else if (scanner_at_end(&scanner)) {
            scanner.at = at;
            break;
        } else {
            copy[length++] = ' ';
        }
    }
    copy[length] = '\0';
    return scanner.at;
}

bool five_fields_matters(const char *text, const SyntaxOptions *options) {
    char copy[SCHEDULE_TEXT_LIMIT + 1];
    tidy(text, SCHEDULE_TEXT_LIMIT, copy);
    size_t fields = 1;
    for (const char *c = copy; *c != '\0'; c++) {
        fields += *c == ' ';
    }
    return options->syntax == SYNTAX_AUTO && fields >= 5 && strchr(copy, ':') == NULL &&
           syntax_by_start(copy) == SYNTAX_AUTO;
}

static bool read_as(const char *text, Syntax syntax, const SyntaxOptions *options, Buffer *normal,
                    Reading *reading) {
    Parser parser;
    buffer_set_length(normal, 0);
    parser_begin(&parser, text, options, normal, NULL);
    const bool accepted = syntax_parse(syntax, &parser);
    if (accepted) {
        *reading = (Reading){.syntax = syntax,
                             .schedule = schedule_clone(&parser.draft),
                             .normalized = buffer_take(normal),
                             .caution = parser.caution,
                             .variant = parser.variant};
        parser.caution = NULL;
    }
    parser_end(&parser);
    return accepted;
}

/* For a text that krontab has read, where `five-fields` does not leave it to krontab. */
static bool yield_to_cron(const char *text, const SyntaxOptions *options, Reading *reading,
                          Error *error) {
    AUTO_BUFFER normal = {0};
    CLEANUP(reading_free) Reading other = {0};
    if (!read_as(text, SYNTAX_CRON, options, &normal, &other) ||
        schedule_agrees(reading->schedule, other.schedule, options->days_only)) {
        return true;
    }
    if (options->five_fields == FIVE_FIELDS_REFUSE) {
        ambiguity_refuse(text, reading->schedule, other.schedule, error);
        reading_free(reading);
        return false;
    }
    reading_free(reading);
    *reading = other;
    other = (Reading){0};
    return true;
}

static bool read_tidy(const char *text, Syntax syntax, const SyntaxOptions *options,
                      Reading *reading, Error *error) {
    if (*text == '\0') {
        return error_set(error, "the schedule is empty");
    }
    AUTO_BUFFER normal = {0};
    const bool takes_cron = options->five_fields != FIVE_FIELDS_KRONTAB;
    const bool pinned = syntax != SYNTAX_AUTO;
    syntax = pinned ? syntax : syntax_by_start(text);
    if (syntax != SYNTAX_AUTO && read_as(text, syntax, options, &normal, reading)) {
        return true;
    }
    const Syntax last = takes_cron ? SYNTAX_CRON : LAST_GUESSED;
    for (Syntax guess = FIRST_GUESSED; syntax == SYNTAX_AUTO && guess <= last; guess++) {
        if (!read_as(text, guess, options, &normal, reading)) {
            continue;
        }
        if (guess == SYNTAX_KRONTAB && takes_cron) {
            return yield_to_cron(text, options, reading, error);
        }
        reading->ambiguity = ambiguity_find(text, guess, reading->schedule, options);
        return true;
    }
    if (!pinned && read_as(text, SYNTAX_ENGLISH, options, &normal, reading)) {
        return true;
    }
    refusal_explain(text, syntax, options, error);
    if (!pinned) {
        refusal_prefer_english(text, syntax, options, error);
    }
    return false;
}

bool syntax_read(const char *text, const SyntaxOptions *options, Reading *reading, Error *error) {
    *reading = (Reading){0};
    if (strnlen(text, SCHEDULE_TEXT_LIMIT + 1) > SCHEDULE_TEXT_LIMIT) {
        return error_at(error, SCHEDULE_TEXT_LIMIT,
                        "the schedule is longer than the limit of %zu KiB",
                        SCHEDULE_TEXT_LIMIT / KIB);
    }
    char copy[SCHEDULE_TEXT_LIMIT + 1] = "";
    tidy(text, SCHEDULE_TEXT_LIMIT, copy);
    const char *body = copy;
    Syntax syntax = options->syntax;
    if (syntax_take_prefix(&body, &syntax, error) &&
        read_tidy(body, syntax, options, reading, error)) {
        return true;
    }
    error->offset = tidy(text, (size_t)(body - copy) + error->offset, copy);
    return false;
}

void reading_free(Reading *reading) {
    schedule_free(reading->schedule);
    free(reading->normalized);
    free(reading->ambiguity);
    free(reading->caution);
    *reading = (Reading){0};
}
