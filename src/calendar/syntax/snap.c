/* snapd's timer strings: "mon-fri,23:00~01:00,,sat1,04:00". */
#include <string.h>

#include "base/text.h"
#include "calendar/syntax/parser.h"

enum { LAST_WEEK = 5 };

typedef struct Day {
    int weekday;
    int week; /* 0 for every week */
} Day;

static bool read_day(Parser *parser, Day *day) {
    static const Field WEEK = {"week", 1, LAST_WEEK};
    *day = (Day){.weekday = letters_at(parser->at) == 3 ? parser_take_weekday(parser) : -1};
    if (day->weekday < 0) {
        parser_unknown_name(parser, "a weekday, mon to sun", NULL);
        return false;
    }
    const char *place = parser->at;
    if (is_digit(*place) && !parser_read_value(parser, &WEEK, &day->week)) {
        return parser_hint(parser, "5 is a month's last week");
    }
    return parser->at - place <= 1 || parser_fail(parser, place, "a week is one digit");
}

static void write_day(Parser *parser, Day day) {
    parser_write_name(parser, civil_weekday_name(day.weekday), false);
    if (day.week != 0) {
        parser_write_number(parser, day.week, 1);
    }
}

static void add_ordinal(Parser *parser, Rule *rule, Day day, int days_before, int days_after) {
    const Ordinal ordinal = {.places = day.week == LAST_WEEK ? 1 : 1U << (day.week - 1),
                             .weekdays = (uint8_t)bit_of(day.weekday),
                             .from_end = day.week == LAST_WEEK,
                             .days_before = (uint8_t)days_before,
                             .days_after = (uint8_t)days_after};
    Extras *extras = parser_extras(parser, rule);
    if (extras->ordinals == NULL) {
        extras->ordinals = parser_allocate(parser, parser_most_items(parser), sizeof ordinal);
    }
    for (Ordinal *known = extras->ordinals; known < extras->ordinals + extras->ordinal_count;
         known++) {
        if (known->weekdays == ordinal.weekdays && known->from_end == ordinal.from_end &&
            known->days_before == days_before && known->days_after == days_after) {
            known->places |= ordinal.places;
            return;
        }
    }
    extras->ordinals[extras->ordinal_count++] = ordinal;
}

static void add_days(Parser *parser, Rule *rule, Day first, Day last) {
    const int distance = (last.weekday - first.weekday + 7) % 7;
    const int reach = distance == 0 ? 7 : distance;
    if (first.week == 0 && last.week == 0) {
        const uint64_t days = bits_below(distance + 1) << first.weekday;
        rule->weekdays |= (uint8_t)((days | days >> 7) & ALL_WEEKDAYS);
    } else if (first.week == last.week) {
        add_ordinal(parser, rule, first, 0, 0);
    } else if (first.week != 0) {
        add_ordinal(parser, rule, first, 0, reach);
    } else {
        add_ordinal(parser, rule, last, reach, 0);
    }
}

static bool read_days(Parser *parser, Rule *rule) {
    const char *place = parser->at;
    Day first;
    if (!read_day(parser, &first)) {
        return false;
    }
    Day last = first;
    if (parser_take(parser, '-') && !read_day(parser, &last)) {
        return false;
    }
    const bool is_span = first.weekday != last.weekday || first.week != last.week;
    if (is_span && first.week != 0 && last.week != 0) {
        const int length = (int)(parser->at - place);
        if (last.week < first.week) {
            return parser_fail(parser, place, "the weeks of %.*s are in descending order", length,
                               place);
        }
        parser_caution(parser, "\"%.*s\" is deprecated: it is read as \"%.*s\", so write that",
                       length, place, length - 1, place);
        last.week = 0;
    }
    write_day(parser, first);
    if (is_span) {
        parser_write(parser, "-");
        write_day(parser, last);
    }
    add_days(parser, rule, first, last);
    return true;
}

static bool read_time(Parser *parser, int *minute_of_day) {
    static const Field HOUR = {"hour", 0, 24};
    static const Field MINUTE = {"minute", 0, 59};
    const char *place = parser->at;
    int hour;
    int minute;
    const size_t digits = strspn(place, "0123456789");
    if (digits == 0 || digits > 2 || place[digits] != ':') {
        parser_expected(parser, "a time such as 09:00");
        parser->at += place > parser->text ? digits : 0;
        return false;
    }
    if (!parser_read_value(parser, &HOUR, &hour) || !parser_take(parser, ':')) {
        return false;
    }
    const char *minute_place = parser->at;
    if (!parser_read_value(parser, &MINUTE, &minute)) {
        return false;
    }
    if (parser->at - minute_place != 2) {
        return parser_fail(parser, minute_place, "the minute must have two digits");
    }
    *minute_of_day = hour * 60 + minute;
    if (*minute_of_day > MINUTES_PER_DAY) {
        return parser_fail(parser, place, "%.5s is past the end of the day, 24:00", place);
    }
    parser_write_number(parser, hour, 2);
    parser_write(parser, ":");
    parser_write_number(parser, minute, 2);
    return true;
}

static bool read_parts(Parser *parser, Span *span) {
    const char *place = parser->at;
    int64_t parts;
    if (!parser_take_number(parser, &parts)) {
        return parser_expected(parser, "a number of windows");
    }
    if (parts == 0 || parts > span->length) {
        return parser_fail(parser, place,
                           "a span of %d minute%s cannot be split into that many windows",
                           span->length, text_plural(span->length));
    }
    span->parts = (uint16_t)parts;
    parser_write_number(parser, parts, 1);
    return true;
}

static bool read_span(Parser *parser, Span *span) {
    int start = 0;
    int end = 0;
    if (!read_time(parser, &start)) {
        return false;
    }
    *span = (Span){.start = (uint16_t)start, .parts = 1};
    const bool random = parser_copy(parser, '~');
    if (!random && !parser_copy(parser, '-')) {
        return true;
    }
    if (!read_time(parser, &end)) {
        return false;
    }
    span->length = (uint16_t)(end - start + (end < start ? MINUTES_PER_DAY : 0));
    span->random = random && span->length > 0;
    return !parser_copy(parser, '/') || read_parts(parser, span);
}

static bool take_comma(Parser *parser) {
    const char *comma = parser->at + (*parser->at == ' ');
    if (*comma != ',') {
        return false;
    }
    parser->at = comma + 1;
    parser_take(parser, ' ');
    parser_write(parser, ",");
    return true;
}

static int compare_spans(const void *left, const void *right) {
    const Span *a = left;
    const Span *b = right;
    return a->start != b->start ? a->start - b->start : a->length - b->length;
}

/* One plain time needs no span, and is quicker to search without. */
static void simplify(Rule *rule) {
    qsort(rule->spans, rule->span_count, sizeof(Span), compare_spans);
    const Span *span = rule->spans;
    if (rule->span_count == 1 && span->length == 0 && span->start < MINUTES_PER_DAY) {
        rule->hours = (uint32_t)bit_of(span->start / 60);
        rule->minutes = bit_of(span->start % 60);
        rule->span_count = 0;
    }
}

/* Reads up to the end, or past a double comma. The spans go to `spans`. */
static bool read_event_set(Parser *parser, Rule *rule, Span *spans, bool *more) {
    *rule = rule_daily();
    rule->spans = spans;
    rule->weekdays = is_letter(*parser->at) ? 0 : ALL_WEEKDAYS;
    for (bool in_set = true; in_set;) {
        if (!is_letter(*parser->at)) {
            if (!read_span(parser, &spans[rule->span_count++])) {
                return false;
            }
        } else if (rule->span_count > 0) {
            parser_fail(parser, parser->at, "weekdays must come before times");
            return parser_hint(parser, "two commas start a new set, as in mon,10:00,,fri,15:00");
        } else if (!read_days(parser, rule)) {
            return false;
        }
        in_set = take_comma(parser);
        *more = in_set && take_comma(parser);
        in_set = in_set && !*more;
    }
    simplify(rule);
    return true;
}

bool snap_parse(Parser *parser) {
    if (!is_letter(*parser->at) && !is_digit(*parser->at)) {
        return parser_expected(parser, "a weekday or a time");
    }
    const size_t items = parser_most_items(parser);
    Schedule *draft = &parser->draft;
    draft->rules = parser_allocate(parser, items / 2 + 1, sizeof(Rule));
    Span *spans = parser_allocate(parser, items, sizeof(Span));
    for (bool more = true; more;) {
        Rule *rule = &draft->rules[draft->rule_count++];
        if (!read_event_set(parser, rule, spans, &more)) {
            return false;
        }
        spans += rule->span_count;
    }
    return *parser->at == '\0' || parser_expected(parser, "a comma or the end");
}
