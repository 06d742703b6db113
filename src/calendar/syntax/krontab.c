/* The krontab library's strings: "0 30 9 F,L * 2027 60o 1-5w 500ms". Days and months count from 0.
 */
#include <string.h>

#include "calendar/syntax/parser.h"

enum { SECOND, MINUTE, HOUR, DAY, MONTH, YEAR, WEEKDAY, MILLISECOND, OFFSET, FIELD_COUNT };

static const Field FIELDS[FIELD_COUNT] = {
    {"second", 0, 59}, {"minute", 0, 59},       {"hour", 0, 23},
    {"day", 0, 30},    {"month", 0, 11},        {"year", YEAR_MIN, YEAR_MAX},
    {"weekday", 0, 6}, {"millisecond", 0, 999}, {"offset", -MINUTES_PER_DAY, MINUTES_PER_DAY},
};

static const char *const SUFFIXES[FIELD_COUNT] = {
    [WEEKDAY] = "w", [MILLISECOND] = "ms", [OFFSET] = "o"};

typedef struct Series {
    int first;
    int last;
    int64_t step;
    bool starts_at_l;
} Series;

static bool read_value(Parser *parser, const Field *field, int *value) {
    if (parser_take(parser, 'f')) {
        *value = field->min;
    } else if (parser_take(parser, 'l')) {
        *value = field->max;
        parser_write(parser, "L");
        return true;
    } else if (!parser_read_value(parser, field, value)) {
        const bool from_zero = field == &FIELDS[DAY] || field == &FIELDS[MONTH];
        return from_zero && parser_hint(parser, "krontab counts days and months from 0");
    }
    parser_write_number(parser, *value, 1);
    return true;
}

static bool read_series(Parser *parser, int field, Series *series) {
    static const Field YEAR_BEFORE_STEP = {"year", 0, YEAR_MAX};
    const char *place = parser->at;
    *series =
        (Series){.last = FIELDS[field].max, .step = 1, .starts_at_l = to_lower(*place) == 'l'};
    if (place[0] == '/' && is_digit(place[1])) {
        parser_write(parser, "*");
    } else if (!parser_copy(parser, '*')) {
        /* A step from year 0 is what a star with a step stands for. */
        const bool from_zero =
            field == YEAR && is_digit(*place) && place[strspn(place, "0123456789")] == '/';
        if (!read_value(parser, from_zero ? &YEAR_BEFORE_STEP : &FIELDS[field], &series->first)) {
            return false;
        }
        if (parser_copy(parser, '-')) {
            if (!read_value(parser, &FIELDS[field], &series->last)) {
                return false;
            }
            if (*parser->at == '/') {
                return parser_fail(parser, parser->at, "krontab has no step after a range");
            }
            return series->first <= series->last || parser_falling_range(parser, place);
        }
        series->last = *parser->at == '/' ? series->last : series->first;
    }
    if (parser_copy(parser, '/')) {
        if (!parser_read_step(parser, &series->step)) {
            return false;
        }
        parser_write_number(parser, series->step, 1);
    }
    return true;
}

static void add_milliseconds(Parser *parser, Rule *rule, const Series *series) {
    Extras *extras = parser_extras(parser, rule);
    if (extras->ticks == NULL) {
        extras->ticks = parser_allocate(parser, parser_most_items(parser), sizeof(Ticks));
    }
    const int step = (int)MIN(series->step, 1000);
    const int last = series->last - (series->last - series->first) % step;
    extras->ticks[extras->tick_count++] = (Ticks){series->first * 1000, last * 1000, step * 1000};
}

static bool read_list(Parser *parser, int field, Rule *rule, uint64_t *bits) {
    Years years = {0};
    *bits = 0;
    do {
        Series series;
        if (!read_series(parser, field, &series)) {
            return false;
        }
        if (field == YEAR) {
            years_add(parser, &years, series.first, series.last, series.step);
        } else if (field == MILLISECOND) {
            add_milliseconds(parser, rule, &series);
        } else if (field == DAY && series.starts_at_l) {
            rule->last_days = last_day_bit(1);
        } else {
            *bits |= bits_stepping(series.first, series.last, series.step);
        }
    } while (parser_copy(parser, ','));
    if (field == YEAR) {
        years_finish(parser, &years, false, rule);
    }
    return true;
}

static bool read_offset(Parser *parser) {
    const char *place = parser->at;
    const bool negative = parser_copy(parser, '-');
    if (!negative) {
        parser_take(parser, '+');
    }
    int64_t minutes;
    if (!parser_take_number(parser, &minutes) || to_lower(*parser->at) != 'o') {
        return parser_fail(parser, place, "the offset is one number of minutes, such as 60o");
    }
    if (minutes > MINUTES_PER_DAY) {
        return parser_out_of_range(parser, place, &FIELDS[OFFSET]);
    }
    parser_write_number(parser, minutes, 1);
    parser->draft.zone =
        zone_cache_fixed(parser->zones, (negative ? -minutes : minutes) * USEC_PER_MINUTE);
    return true;
}

/* By the suffix of the word that starts here. */
static int optional_field(const Parser *parser) {
    const size_t length = strcspn(parser->at, " ");
    for (int field = WEEKDAY; field < FIELD_COUNT; field++) {
        const size_t suffix = strlen(SUFFIXES[field]);
        if (length >= suffix &&
            letters_start(parser->at + length - suffix, suffix, SUFFIXES[field])) {
            return field;
        }
    }
    return YEAR;
}

static bool read_optional_fields(Parser *parser, Rule *rule) {
    bool seen[FIELD_COUNT] = {false};
    while (parser_copy(parser, ' ')) {
        const int field = optional_field(parser);
        if (seen[field]) {
            return parser_fail(parser, parser->at, "the %s is given twice", FIELDS[field].name);
        }
        seen[field] = true;
        uint64_t bits = 0;
        if (field == OFFSET ? !read_offset(parser) : !read_list(parser, field, rule, &bits)) {
            return false;
        }
        if (field != YEAR) {
            if (!parser_take_word(parser, SUFFIXES[field])) {
                return parser_expected(parser, "a comma or the field's suffix");
            }
            parser_write(parser, SUFFIXES[field]);
        }
        rule->weekdays = field == WEEKDAY ? (uint8_t)bits : rule->weekdays;
    }
    Extras *extras = rule->extras;
    if (extras != NULL && extras->tick_count == 1 && extras->ticks->last == 0) {
        extras->tick_count = 0;
    }
    return *parser->at == '\0' || parser_expected(parser, "a comma or a space");
}

bool krontab_parse(Parser *parser) {
    Rule *rule = parser_sole_rule(parser);
    uint64_t bits[YEAR];
    for (int field = 0; field < YEAR; field++) {
        if (field > 0 && *parser->at == '\0') {
            return parser_fail(
                parser, parser->at,
                "the %s is missing: krontab needs second, minute, hour, day and month",
                FIELDS[field].name);
        }
        if (field > 0 && !parser_copy(parser, ' ')) {
            return parser_expected(parser, "a comma or a space");
        }
        if (!read_list(parser, field, rule, &bits[field])) {
            return false;
        }
    }
    rule->seconds = bits[SECOND];
    rule->minutes = bits[MINUTE];
    rule->hours = (uint32_t)bits[HOUR];
    rule->days = (uint32_t)bits[DAY];
    rule->months = (uint16_t)bits[MONTH];
    return read_optional_fields(parser, rule);
}
