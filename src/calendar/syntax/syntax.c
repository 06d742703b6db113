#include "calendar/syntax/syntax.h"

#include <string.h>

#include "base/scanner.h"
#include "base/text.h"
#include "calendar/syntax/english/english.h"
#include "calendar/syntax/parser.h"

/* A text with no explicit syntax is read by the first syntax up to LAST_GUESSED that accepts it,
 * and compared with all up to LAST_COMPARED. Quartz and AWS need a "?", which otherwise only cron
 * accepts. */
#define FIRST_GUESSED SYNTAX_SNAP
#define LAST_GUESSED SYNTAX_RETIME
#define LAST_COMPARED SYNTAX_CRON

/* To add a syntax, add a file with its parser, a member of Syntax, and a row here. */
static const struct {
    const char *name;
    bool (*parse)(Parser *parser);
    bool (*starts)(const char *text); /* may be NULL */
} SYNTAXES[SYNTAX_COUNT] = {
    [SYNTAX_AUTO] = {"auto", NULL, NULL},
    [SYNTAX_SNAP] = {"snap", snap_parse, NULL},
    [SYNTAX_SYSTEMD] = {"systemd", systemd_parse, NULL},
    [SYNTAX_KRONTAB] = {"krontab", krontab_parse, NULL},
    [SYNTAX_RETIME] = {"retime", retime_parse, NULL},
    [SYNTAX_CRON] = {"cron", cron_parse, cron_starts},
    [SYNTAX_QUARTZ] = {"quartz", quartz_parse, NULL},
    [SYNTAX_AWS] = {"aws", aws_parse, aws_starts},
    [SYNTAX_EVERY] = {"every", every_parse, every_starts},
    [SYNTAX_ENGLISH] = {"english", english_parse, NULL},
};

const char *syntax_name(Syntax syntax) {
    return SYNTAXES[syntax].name;
}

/* Runs that syntax's parser. */
static bool syntax_parse(Syntax syntax, Parser *parser) {
    return SYNTAXES[syntax].parse(parser);
}

/* Leaves the nearest name in the error's hint, or else all from `first` on. */
static bool suggest_name(const char *name, Syntax first, Error *error) {
    Nearest nearest = {.word = name};
    AUTO_BUFFER all = {0};
    for (Syntax each = first; each < SYNTAX_COUNT; each++) {
        nearest_offer(&nearest, SYNTAXES[each].name);
        buffer_add(&all, each == first ? "" : each + 1 < SYNTAX_COUNT ? ", " : " and ");
        buffer_add(&all, SYNTAXES[each].name);
    }
    const char *best = strcasecmp(name, "crontab") == 0 ? "cron" : nearest.best;
    return best != NULL ? error_hint(error, "did you mean \"%s\"?", best)
                        : error_hint(error, "the syntaxes are %s", all.data);
}

bool syntax_from_name(const char *name, Syntax *syntax, Error *error) {
    for (Syntax each = SYNTAX_AUTO; each < SYNTAX_COUNT; each++) {
        if (strcasecmp(name, SYNTAXES[each].name) == 0) {
            *syntax = each;
            return true;
        }
    }
    error_set(error, "unknown syntax \"%s\"", name);
    return suggest_name(name, SYNTAX_AUTO, error);
}

/* No syntax starts with letters and a colon. */
bool syntax_take_prefix(const char **text, Syntax *syntax, Error *error) {
    const size_t length = letters_at(*text);
    const char *colon = *text + length + ((*text)[length] == ' ');
    if (length == 0 || *colon != ':') {
        return true;
    }
    for (Syntax named = FIRST_GUESSED; named < SYNTAX_COUNT; named++) {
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
    return suggest_name(name, FIRST_GUESSED, error);
}

/* The syntax that the start of the text identifies; or SYNTAX_AUTO. */
static Syntax syntax_by_start(const char *text) {
    for (Syntax each = FIRST_GUESSED; each < SYNTAX_COUNT; each++) {
        if (SYNTAXES[each].starts != NULL && SYNTAXES[each].starts(text)) {
            return each;
        }
    }
    return SYNTAX_AUTO;
}

/* Messages for a text that fits several syntaxes, or none. */

enum { LONGEST_REPEATED = 80, USUAL_LENGTH = 400 };

typedef struct Alternative {
    Parser parser;
    Syntax syntax;
    size_t first_equal; /* the first alternative with the same events */
} Alternative;

static const char *display_name(Syntax syntax) {
    return syntax == SYNTAX_CRON ? "crontab" : syntax_name(syntax);
}

static void add_meaning(Buffer *out, const Schedule *schedule) {
    buffer_add(out, " \"");
    schedule_describe(schedule, out);
    buffer_add_char(out, '"');
}

static void add_pinned(Buffer *out, Syntax syntax, const char *text) {
    buffer_add_char(out, '"');
    buffer_add(out, syntax_name(syntax));
    buffer_add_char(out, ':');
    if (strlen(text) <= LONGEST_REPEATED) {
        buffer_add_char(out, ' ');
        buffer_add(out, text);
    } else {
        buffer_add(out, " ...");
    }
    buffer_add_char(out, '"');
}

static char *warning(const char *text, Syntax chosen, const Schedule *schedule,
                     const Alternative *alternatives, size_t count) {
    Buffer out = {0};
    buffer_reserve(&out, USUAL_LENGTH);
    buffer_add(&out, "ambiguous schedule: read as ");
    buffer_add(&out, display_name(chosen));
    buffer_add(&out, ", it means");
    add_meaning(&out, schedule);
    for (size_t i = 0; i < count; i++) {
        if (alternatives[i].first_equal != i) {
            continue;
        }
        buffer_add(&out, i == 0 ? ", but as " : ", and as ");
        for (size_t j = i; j < count; j++) {
            if (alternatives[j].first_equal == i) {
                buffer_add(&out, j > i ? " or " : "");
                buffer_add(&out, display_name(alternatives[j].syntax));
            }
        }
        add_meaning(&out, &alternatives[i].parser.draft);
    }
    buffer_add(&out, "; to say which, write ");
    add_pinned(&out, chosen, text);
    for (size_t i = 0; i < count; i++) {
        buffer_add(&out, i + 1 < count ? ", " : " or ");
        add_pinned(&out, alternatives[i].syntax, text);
    }
    return buffer_take(&out);
}

/* The warning for a text that `chosen` read as `schedule`; NULL if no other reading differs. */
static char *ambiguity_find(const char *text, Syntax chosen, const Schedule *schedule,
                            const SyntaxOptions *options) {
    Alternative alternatives[LAST_COMPARED];
    size_t count = 0;
    for (Syntax syntax = chosen + 1; syntax <= LAST_COMPARED; syntax++) {
        Alternative *alternative = &alternatives[count];
        parser_begin(&alternative->parser, text, options, NULL, NULL);
        if (!syntax_parse(syntax, &alternative->parser) ||
            schedule_agrees(schedule, &alternative->parser.draft, options->days_only)) {
            parser_end(&alternative->parser);
            continue;
        }
        alternative->syntax = syntax;
        alternative->first_equal = 0;
        while (alternative->first_equal < count &&
               !schedule_agrees(&alternatives[alternative->first_equal].parser.draft,
                                &alternative->parser.draft, options->days_only)) {
            alternative->first_equal++;
        }
        count++;
    }
    char *message = count > 0 ? warning(text, chosen, schedule, alternatives, count) : NULL;
    for (size_t i = 0; i < count; i++) {
        parser_end(&alternatives[i].parser);
    }
    return message;
}

/* The error for a text that has these two readings, under `five-fields = refuse`. Returns false. */
static bool ambiguity_refuse(const char *text, const Schedule *as_krontab, const Schedule *as_cron,
                             Error *error) {
    AUTO_BUFFER krontab = {0};
    AUTO_BUFFER cron = {0};
    schedule_describe(as_krontab, &krontab);
    schedule_describe(as_cron, &cron);
    error_set(error,
              "ambiguous schedule: as crontab it means \"%.220s\", but as krontab \"%.220s\"",
              cron.data, krontab.data);
    AUTO_BUFFER choices = {0};
    add_pinned(&choices, SYNTAX_CRON, text);
    buffer_add(&choices, " or ");
    add_pinned(&choices, SYNTAX_KRONTAB, text);
    return error_hint(error, "write %s, or set five-fields in the config", choices.data);
}

enum { CRONTAB_FIELDS = 5, LONGEST_SUGGESTED = 120 };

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
        /* If two get equally far, prefer the one whose error has a hint. */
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
    const bool fits = strlen(text) <= LONGEST_SUGGESTED;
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

/* Takes back a hint to respell a word, if the text would still be refused. */
static void check_respelling(const char *text, const SyntaxOptions *options, Error *error) {
    static const char LEAD[] = "did you mean \"";
    const char *word = error->hint + strlen(LEAD);
    if (!text_starts_with(error->hint, LEAD) || word[letters_at(word)] != '"') {
        return;
    }
    const char *place = text + error->offset;
    AUTO_FREE char *respelled = text_format("%.*s%.*s%s", (int)error->offset, text,
                                            (int)letters_at(word), word, place + letters_at(place));
    for (Syntax syntax = FIRST_GUESSED; syntax < SYNTAX_COUNT; syntax++) {
        if (attempt(respelled, syntax, options).accepted) {
            return;
        }
    }
    error->hint[0] = '\0';
}

/* The error for a text that `syntax` rejects. With SYNTAX_AUTO, that of the closest syntax. */
static void refusal_explain(const char *text, Syntax syntax, const SyntaxOptions *options,
                            Error *error) {
    if (syntax == SYNTAX_AUTO) {
        explain_closest(text, options, error);
    } else {
        *error = attempt(text, syntax, options).error;
    }
    check_respelling(text, options, error);
    const bool has_unit = is_letter(text[strlen(text) - 1]);
    if (syntax == SYNTAX_QUARTZ && error->hint[0] != '\0') {
        return;
    }
    if (attempt(text, SYNTAX_CRON, options).accepted) {
        suggest(error, "this is crontab syntax, which must be named: write", "cron:", text);
    } else if (is_crontab_line(text, options)) {
        error_hint(
            error,
            "this looks like a whole crontab line; write \"cron:\" and only the five time fields");
    } else if (has_unit && attempt(text, SYNTAX_EVERY, options).accepted) {
        suggest(error, "for a period, write", is_letter(*text) ? "every:" : "every", text);
    }
}

/* Replaces the error with the English parser's, if the text looks more like English. */
static void refusal_prefer_english(const char *text, Syntax syntax, const SyntaxOptions *options,
                                   Error *error) {
    const size_t span = strlen("every ");
    const Likeness likeness = english_likeness(text, options);
    bool preferred = false;
    if (syntax == SYNTAX_AUTO) {
        preferred = likeness == LIKE_ENGLISH || (likeness == LIKE_A_TYPO && error->hint[0] == '\0');
    } else if (syntax == SYNTAX_EVERY && strlen(text) > span) {
        /* An error at the start of a time span is about its value. */
        preferred = is_letter(text[span]) ? strcasecmp(text + span, "infinity") != 0
                                          : likeness != LIKE_NOTHING && error->offset > span;
    }
    if (preferred) {
        *error = attempt(text, SYNTAX_ENGLISH, options).error;
    }
}

/* Detecting the syntax. */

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
static size_t normalize_blanks(const char *text, size_t most, char *copy) {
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
    normalize_blanks(text, SCHEDULE_TEXT_LIMIT, copy);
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
                             .ambiguity = parser.ambiguity,
                             .caution = parser.caution,
                             .variant = parser.variant};
        parser.ambiguity = parser.caution = NULL;
    }
    parser_end(&parser);
    return accepted;
}

/* For a text that krontab accepted, when `five-fields` is `cron` or `refuse`. */
static bool apply_five_fields(const char *text, const SyntaxOptions *options, Reading *reading,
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

static bool read_normalized(const char *text, Syntax syntax, const SyntaxOptions *options,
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
            return apply_five_fields(text, options, reading, error);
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
    normalize_blanks(text, SCHEDULE_TEXT_LIMIT, copy);
    const char *body = copy;
    Syntax syntax = options->syntax;
    if (syntax_take_prefix(&body, &syntax, error) &&
        read_normalized(body, syntax, options, reading, error)) {
        return true;
    }
    error->offset = normalize_blanks(text, (size_t)(body - copy) + error->offset, copy);
    return false;
}

void reading_free(Reading *reading) {
    schedule_free(reading->schedule);
    free(reading->normalized);
    free(reading->ambiguity);
    free(reading->caution);
    *reading = (Reading){0};
}
