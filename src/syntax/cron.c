/* Vixie cron's five fields, "0,30 9-17 * * mon-fri", and its nicknames. */
#include "syntax/parser.h"

enum { MINUTE, HOUR, DAY, MONTH, WEEKDAY, FIELD_COUNT, LATE_SUNDAY = 7 };

static const Field FIELDS[FIELD_COUNT] = {
    {"minute", 0, 59}, {"hour", 0, 23}, {"day", 1, 31}, {"month", 1, 12}, {"weekday", 0, 7},
};

static bool read_value(Parser *parser, int field, int *value) {
    if (field == WEEKDAY && is_letter(*parser->at)) {
        *value = parser_take_weekday(parser);
        if (*value < 0) {
            return parser_unknown_name(parser, "a weekday", NULL);
        }
        parser_write_name(parser, civil_weekday_name(*value), false);
    } else if (field == MONTH && is_letter(*parser->at)) {
        *value = parser_take_month(parser) + 1;
        if (*value == 0) {
            return parser_expected(parser, "a month, jan to dec");
        }
        parser_write_name(parser, civil_month_name(*value), false);
    } else if (parser_read_value(parser, &FIELDS[field], value)) {
        parser_write_number(parser, *value, 1);
    } else {
        return false;
    }
    return true;
}

static bool read_range(Parser *parser, int field, int *first, int *last) {
    const char *place = parser->at;
    if (!read_value(parser, field, first)) {
        return false;
    }
    if (!parser_copy(parser, '-')) {
        if (*parser->at == '/') {
            parser_fail(parser, parser->at, "a step needs a range or * before it");
            return parser_hint(parser, "write %d-%d before the step", *first, *last);
        }
        *last = *first;
        return true;
    }
    const bool named = is_letter(*parser->at);
    if (!read_value(parser, field, last)) {
        return false;
    }
    if (field == WEEKDAY && named && *last == 0 && *first > 0) {
        *last = LATE_SUNDAY;
    }
    return *first <= *last || parser_falling_range(parser, place);
}

static bool read_list(Parser *parser, int field, uint64_t *bits) {
    *bits = 0;
    do {
        int first = FIELDS[field].min;
        int last = FIELDS[field].max;
        int64_t step = 1;
        if (!parser_copy(parser, '*') && !read_range(parser, field, &first, &last)) {
            return false;
        }
        if (parser_copy(parser, '/')) {
            if (!parser_read_step(parser, &step)) {
                return false;
            }
            parser_write_number(parser, step, 1);
        }
        *bits |= bits_stepping(first, last, step) >> FIELDS[field].min;
    } while (parser_copy(parser, ','));
    return true;
}

static bool read_fields(Parser *parser) {
    uint64_t bits[FIELD_COUNT];
    bool starred[FIELD_COUNT];
    for (int field = 0; field < FIELD_COUNT; field++) {
        if (field > 0 && *parser->at == '\0') {
            return parser_fail(
                parser, parser->at,
                "the %s is missing: crontab has minute, hour, day, month and weekday",
                FIELDS[field].name);
        }
        if (field > 0 && !parser_copy(parser, ' ')) {
            return parser_expected(parser, "a comma or a blank");
        }
        starred[field] = *parser->at == '*';
        if (!read_list(parser, field, &bits[field])) {
            return false;
        }
    }
    if (parser_take(parser, ' ') || *parser->at != '\0') {
        return parser_expected(parser, "the end after crontab's five fields");
    }
    Rule *rule = parser_sole_rule(parser);
    rule->minutes = bits[MINUTE];
    rule->hours = (uint32_t)bits[HOUR];
    rule->months = (uint16_t)bits[MONTH];
    const uint8_t weekdays =
        (uint8_t)((bits[WEEKDAY] | bits[WEEKDAY] >> LATE_SUNDAY) & ALL_WEEKDAYS);
    rule->day_or_weekday = !starred[DAY] && !starred[WEEKDAY];
    if (rule->day_or_weekday && (bits[DAY] == ALL_DAYS || weekdays == ALL_WEEKDAYS)) {
        rule->day_or_weekday = false;
    } else {
        rule->days = (uint32_t)bits[DAY];
        rule->weekdays = weekdays;
    }
    return true;
}

static bool read_nickname(Parser *parser) {
    static const char *const NAMES[] = {"reboot",  "hourly", "daily",    "midnight", "weekly",
                                        "monthly", "yearly", "annually", NULL};
    static const char *const MEANINGS[] = {NULL,        "0 * * * *", "0 0 * * *", "0 0 * * *",
                                           "0 0 * * 0", "0 0 1 * *", "0 0 1 1 *", "0 0 1 1 *"};
    for (size_t i = 0; NAMES[i] != NULL; i++) {
        if (!parser_take_word(parser, NAMES[i])) {
            continue;
        }
        if (parser_take(parser, ' ') || *parser->at != '\0') {
            return parser_expected(parser, "the end");
        }
        if (MEANINGS[i] == NULL) {
            parser->draft.kind = SCHEDULE_AT_BOOT;
            parser_write(parser, "@reboot");
            return true;
        }
        parser->text = parser->at = MEANINGS[i];
        return read_fields(parser);
    }
    return parser_unknown_name(
        parser, "hourly, daily, midnight, weekly, monthly, yearly, annually or reboot", NAMES);
}

bool cron_parse(Parser *parser) {
    return parser_take(parser, '@') ? read_nickname(parser) : read_fields(parser);
}
