#include "calendar/syntax/table.h"

#include <string.h>

#include "base/text.h"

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

bool syntax_parse(Syntax syntax, Parser *parser) {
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

Syntax syntax_by_start(const char *text) {
    for (Syntax each = FIRST_GUESSED; each < SYNTAX_COUNT; each++) {
        if (SYNTAXES[each].starts != NULL && SYNTAXES[each].starts(text)) {
            return each;
        }
    }
    return SYNTAX_AUTO;
}
