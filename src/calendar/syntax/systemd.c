/* systemd's calendar events: "Mon..Fri *-*~01 09:00:00 Europe/Berlin". */
#include <stdio.h>
#include <string.h>

#include "calendar/schedule/dates.h"
#include "calendar/syntax/systemd_list.h"

enum { DATE_LISTS = 3, SETTLED_YEAR = 2037 };

/* The last of these are spellings that systemd takes but does not advertise. */
static const char *const SHORTHANDS[] = {
    "minutely", "hourly",       "daily",   "weekly",     "monthly",     "quarterly",     "yearly",
    "annually", "semiannually", "anually", "biannually", "bi-annually", "semi-annually", NULL};
static const char *const MEANINGS[] = {"*:*", "*:0",   "0:0", "Mon",   "*-1",   "1,4,7,10-1", "1-1",
                                       "1-1", "1,7-1", "1-1", "1,7-1", "1,7-1", "1,7-1"};

/* systemd's week starts with Monday. */
static int read_weekday(Parser *parser, bool may_be_shorthand) {
    const int weekday = parser_take_weekday(parser);
    if (weekday < 0) {
        parser_unknown_name(parser,
                            may_be_shorthand ? "a weekday or a word such as daily" : "a weekday",
                            may_be_shorthand ? SHORTHANDS : NULL);
        return -1;
    }
    return (weekday + 6) % 7;
}

static bool take_range_mark(Parser *parser) {
    if (parser->at[0] == '.' && parser->at[1] == '.') {
        parser->at += 2;
        return true;
    }
    return parser_take(parser, '-');
}

static void write_weekdays(Parser *parser, uint64_t days) {
    while (days != 0) {
        const int first = bits_first(days);
        const int last = bits_run_end(days, first);
        parser_write_name(parser, civil_weekday_name((first + 1) % 7), true);
        if (last > first) {
            parser_write(parser, last > first + 1 ? ".." : ",");
            parser_write_name(parser, civil_weekday_name((last + 1) % 7), true);
        }
        days = bits_from(days, last + 1);
        parser_write(parser, days != 0 ? "," : " ");
    }
}

static bool at_word_end(const Parser *parser) {
    return *parser->at == ' ' || *parser->at == '\0';
}

static bool read_weekdays(Parser *parser, Rule *rule) {
    uint64_t days = 0;
    do {
        const char *place = parser->at;
        const int first = read_weekday(parser, days == 0);
        const int last =
            first >= 0 && take_range_mark(parser) ? read_weekday(parser, false) : first;
        if (last < 0) {
            return false;
        }
        if (last < first) {
            return parser_falling_range(parser, place);
        }
        days |= bits_stepping(first, last, 1);
    } while (parser_take(parser, ',') && !at_word_end(parser));
    if (!at_word_end(parser)) {
        return parser_expected(parser, "a comma or a blank");
    }
    parser_take(parser, ' ');
    rule->weekdays = (uint8_t)((days << 1 | days >> 6) & ALL_WEEKDAYS);
    write_weekdays(parser, days == ALL_WEEKDAYS ? 0 : days);
    return true;
}

static bool apply_date(Parser *parser, List lists[DATE_LISTS], bool from_end, Rule *rule) {
    from_end = from_end && lists[2].count > 0;
    if (!list_apply(parser, &lists[0], LIST_YEAR, rule)) {
        return false;
    }
    parser_write(parser, "-");
    if (!list_apply(parser, &lists[1], LIST_MONTH, rule)) {
        return false;
    }
    parser_write(parser, from_end ? "~" : "-");
    return list_apply(parser, &lists[2], from_end ? LIST_DAY_FROM_END : LIST_DAY, rule);
}

static bool read_date(Parser *parser, Rule *rule) {
    List lists[DATE_LISTS] = {0};
    bool from_end = false;
    const char mark = parser->at[strcspn(parser->at, " :-~")];
    if (!is_letter(*parser->at) && (mark == '-' || mark == '~')) {
        size_t count = 0;
        do {
            if (!list_read(parser, false, &lists[count++])) {
                return false;
            }
        } while (count < DATE_LISTS && !from_end &&
                 (parser_take(parser, '-') || (from_end = parser_take(parser, '~'))));
        if (!at_word_end(parser)) {
            return parser_expected(parser, count > 1 ? "a blank after the date" : "a comma or -");
        }
        parser_take(parser, ' ');
        if (count < DATE_LISTS) {
            lists[2] = lists[1];
            lists[1] = lists[0];
            lists[0] = (List){0};
        }
    }
    return apply_date(parser, lists, from_end, rule);
}

static bool read_time(Parser *parser, Rule *rule) {
    const bool given = *parser->at != '\0' && !is_letter(*parser->at);
    if (given && parser->at[strcspn(parser->at, " :")] != ':') {
        return parser_expected(parser, "a time such as 12:00");
    }
    for (ListKind kind = LIST_HOUR; kind <= LIST_SECOND; kind++) {
        const bool is_hour = kind == LIST_HOUR;
        ListItem zero = {.last = -1};
        List list = {&zero, 1};
        if (given && (is_hour || parser_take(parser, ':'))) {
            if (!list_read(parser, kind == LIST_SECOND, &list)) {
                return false;
            }
            if (is_hour && *parser->at != ':') {
                return parser_expected(parser, "a comma or a colon");
            }
        }
        parser_write(parser, is_hour ? " " : ":");
        if (!list_apply(parser, &list, kind, rule)) {
            return false;
        }
    }
    return !given || at_word_end(parser) || parser_expected(parser, "the end of the time");
}

static bool read_fields(Parser *parser, Rule *rule) {
    return read_date(parser, rule) && read_time(parser, rule);
}

/* Reads other text in the place of what the user wrote. */
static bool read_instead(Parser *parser, const char *text, Rule *rule) {
    const char *rest = parser->at;
    parser->at = text;
    const bool read =
        (!is_letter(*text) || read_weekdays(parser, rule)) && read_fields(parser, rule);
    parser->at = rest;
    return read;
}

/* "@1395716396", after the @. */
static bool read_unix_time(Parser *parser, Rule *rule) {
    parser_take(parser, ' ');
    parser_take(parser, '+');
    const char *place = parser->at;
    int64_t seconds;
    if (!parser_take_number(parser, &seconds) || !at_word_end(parser)) {
        return parser_expected(parser, "a whole number of seconds since 1970");
    }
    if (seconds > INSTANT_MAX / USEC_PER_SEC) {
        return parser_fail(parser, place, "this time is past the year 9999");
    }
    const Date date = civil_date((int)(seconds / SECONDS_PER_DAY));
    const int second = (int)(seconds % SECONDS_PER_DAY);
    char text[80];
    snprintf(text, sizeof text, "%d-%d-%d %d:%d:%d", date.year, date.month, date.day,
             second / SECONDS_PER_HOUR, second / 60 % 60, second % 60);
    parser->draft.zone = zone_utc();
    return read_instead(parser, text, rule);
}

/* What the local zone calls its winter or summer time stands for that offset. */
static const Zone *find_local_abbreviation(Parser *parser, const char **name) {
    Error ignored;
    const Zone *local = zone_cache_local(parser->zones, &ignored);
    for (int month = 1; local != NULL && month <= 12; month += 6) {
        const ZonePeriod period =
            zone_period(local, month_of(SETTLED_YEAR, month).first_day * USEC_PER_DAY);
        if (strcasecmp(period.abbreviation, *name) == 0) {
            *name = period.abbreviation;
            return zone_cache_fixed(parser->zones, period.offset);
        }
    }
    return NULL;
}

static bool read_zone(Parser *parser) {
    const char *name = parser->at;
    if (!is_letter(*name) || strchr(name, ' ') != NULL) {
        return parser_expected(parser, "a time zone or the end");
    }
    Error cause;
    const Zone *zone = zone_cache_find_named(parser->zones, name, &cause);
    if (zone != NULL) {
        name = zone_name(zone);
    } else if ((zone = find_local_abbreviation(parser, &name)) == NULL) {
        /* A word with a slash was meant to be a zone; any other may belong to another syntax. */
        parser->at += strchr(name, '/') != NULL ? strlen(name) : 0;
        parser_fail(parser, name, "%s", cause.message);
        return parser_hint(parser, "%s", cause.hint);
    }
    if (parser->draft.zone == NULL) {
        parser->draft.zone = zone;
        parser_write(parser, " ");
        parser_write(parser, name);
    }
    return true;
}

static bool read_event(Parser *parser, Rule *rule) {
    if (is_letter(*parser->at)) {
        for (size_t i = 0; SHORTHANDS[i] != NULL; i++) {
            if (parser_take_word(parser, SHORTHANDS[i])) {
                return at_word_end(parser) ? read_instead(parser, MEANINGS[i], rule)
                                           : parser_expected(parser, "a blank or the end");
            }
        }
        if (!read_weekdays(parser, rule)) {
            return false;
        }
    }
    if (!parser_take(parser, '@')) {
        return read_fields(parser, rule);
    }
    const bool read = read_unix_time(parser, rule);
    parser_write(parser, " UTC");
    return read;
}

bool systemd_parse(Parser *parser) {
    if (!read_event(parser, parser_sole_rule(parser))) {
        return false;
    }
    parser_take(parser, ' ');
    return *parser->at == '\0' || read_zone(parser);
}
