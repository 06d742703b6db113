#include <string.h>

#include "base/text.h"
#include "syntax/detect.h"
#include "time/scanner.h"

static const struct {
    const char *name;
    bool (*parse)(Parser *parser);
} SYNTAXES[] = {
    [SYNTAX_AUTO] = {"auto", NULL},
    [SYNTAX_SNAP] = {"snap", snap_parse},
    [SYNTAX_SYSTEMD] = {"systemd", systemd_parse},
    [SYNTAX_KRONTAB] = {"krontab", krontab_parse},
    [SYNTAX_RETIME] = {"retime", retime_parse},
    [SYNTAX_CRON] = {"cron", cron_parse},
    [SYNTAX_EVERY] = {"every", every_parse},
};

const char *syntax_name(Syntax syntax) {
    return SYNTAXES[syntax].name;
}

bool syntax_parse(Syntax syntax, Parser *parser) {
    return SYNTAXES[syntax].parse(parser);
}

/* Leaves the nearest name in the error's hint. */
static void suggest_name(const char *name, Error *error) {
    Nearest nearest = {.word = name};
    for (size_t i = 0; i < COUNT_OF(SYNTAXES); i++) {
        nearest_offer(&nearest, SYNTAXES[i].name);
    }
    if (nearest.best != NULL) {
        error_hint(error, "did you mean \"%s\"?",
                   strcasecmp(name, "crontab") == 0 ? "cron" : nearest.best);
    }
}

bool syntax_from_name(const char *name, Syntax *syntax, Error *error) {
    for (size_t i = 0; i < COUNT_OF(SYNTAXES); i++) {
        if (strcasecmp(name, SYNTAXES[i].name) == 0) {
            *syntax = (Syntax)i;
            return true;
        }
    }
    error_set(error, "unknown syntax \"%s\"", name);
    error_hint(error, "the syntaxes are auto, snap, systemd, krontab, retime, cron and every");
    suggest_name(name, error);
    return false;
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

/* Moves `text` past its prefix, if it has one. No syntax starts with letters and a colon. */
static bool take_prefix(const char **text, Syntax *syntax, Error *error) {
    const size_t length = letters_at(*text);
    const char *colon = *text + length + ((*text)[length] == ' ');
    if (length == 0 || *colon != ':') {
        return true;
    }
    for (Syntax named = FIRST_GUESSED; named < COUNT_OF(SYNTAXES); named++) {
        if (letters_are(*text, length, SYNTAXES[named].name)) {
            *syntax = named;
            *text = colon + 1 + (colon[1] == ' ');
            return true;
        }
    }
    if (colon > *text + length) {
        return true; /* as in retime's "Su :30" */
    }
    AUTO_FREE char *name = text_copy_part(*text, length);
    error_set(error, "unknown prefix \"%s:\"", name);
    error_hint(error, "the prefixes are snap:, systemd:, krontab:, retime: and cron:");
    suggest_name(name, error);
    return false;
}

static Syntax by_first_word(const char *text) {
    if (text[0] == '@' && is_letter(text[1])) {
        return SYNTAX_CRON;
    }
    return letters_are(text, letters_at(text), "every") ? SYNTAX_EVERY : SYNTAX_AUTO;
}

static bool read_as(const char *text, Syntax syntax, ZoneCache *zones, Buffer *normal,
                    Reading *reading) {
    Parser parser;
    buffer_set_length(normal, 0);
    parser_begin(&parser, text, zones, normal, NULL);
    const bool accepted = syntax_parse(syntax, &parser);
    if (accepted) {
        *reading = (Reading){.syntax = syntax,
                             .schedule = schedule_pack(&parser.draft),
                             .normalized = buffer_take(normal),
                             .deprecation = parser.deprecation};
        parser.deprecation = NULL;
    }
    parser_end(&parser);
    return accepted;
}

static bool read_tidy(const char *text, Syntax syntax, const SyntaxOptions *options,
                      Reading *reading, Error *error) {
    ZoneCache *zones = options->zones;
    if (*text == '\0') {
        return error_set(error, "the schedule is empty");
    }
    AUTO_BUFFER normal = {0};
    syntax = syntax != SYNTAX_AUTO ? syntax : by_first_word(text);
    if (syntax != SYNTAX_AUTO && read_as(text, syntax, zones, &normal, reading)) {
        return true;
    }
    for (Syntax guess = FIRST_GUESSED; syntax == SYNTAX_AUTO && guess <= LAST_GUESSED; guess++) {
        if (read_as(text, guess, zones, &normal, reading)) {
            reading->ambiguity = ambiguity_find(text, guess, reading->schedule, options);
            return true;
        }
    }
    refusal_explain(text, syntax, zones, error);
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
    if (take_prefix(&body, &syntax, error) && read_tidy(body, syntax, options, reading, error)) {
        return true;
    }
    error->offset = tidy(text, (size_t)(body - copy) + error->offset, copy);
    return false;
}

void reading_free(Reading *reading) {
    schedule_free(reading->schedule);
    free(reading->normalized);
    free(reading->ambiguity);
    free(reading->deprecation);
    *reading = (Reading){0};
}
