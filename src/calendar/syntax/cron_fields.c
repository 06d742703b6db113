#include "calendar/syntax/cron_fields.h"

#include "base/text.h"
#include "calendar/schedule/moment.h"
#include "calendar/syntax/parser.h"

typedef enum Column { SECOND, MINUTE, HOUR, DAY, MONTH, WEEKDAY, YEAR, COLUMN_COUNT } Column;

enum { SATURDAY = 6, LATE_SUNDAY = 7, DAYS_IN_EVERY_MONTH = 28 };

static const Field FIELDS[COLUMN_COUNT] = {
    {"second", 0, 59},
    {"minute", 0, 59},
    {"hour", 0, 23},
    {"day", 1, 31},
    {"month", 1, 12},
    {"weekday", 0, LATE_SUNDAY},
    {"year", YEAR_MIN, YEAR_MAX},
};

/* One text being read. */
typedef struct Table {
    Parser *parser;
    Rule *rule;
    bool like_quartz;
    Column column;
    const char *starts[COLUMN_COUNT];
    uint64_t bits[COLUMN_COUNT]; /* bit 0 is the first value of each */
    Years years;
    bool has_numbered_weekday;
} Table;

/* Weekdays are in cron's numbers. It wraps if `last` is below `first`. */
typedef struct Series {
    int first;
    int last;
    int64_t step;
} Series;

static Series whole_column(Column column) {
    return (Series){FIELDS[column].min, column == WEEKDAY ? SATURDAY : FIELDS[column].max, 1};
}

/* Also where an L follows the name, as in FRIL. */
static int take_weekday_name(Parser *parser) {
    const size_t length = letters_at(parser->at);
    for (int day = 0; length == 4 && to_lower(parser->at[3]) == 'l' && day < 7; day++) {
        if (letters_start(parser->at, 3, civil_weekday_name(day))) {
            parser->at += 3;
            return day;
        }
    }
    return parser_take_weekday(parser);
}

static bool read_number(Table *table, int *value) {
    static const Field QUARTZ_WEEKDAY = {"weekday", 1, 7};
    const bool from_one = table->column == WEEKDAY && table->like_quartz;
    if (!parser_read_value(table->parser, from_one ? &QUARTZ_WEEKDAY : &FIELDS[table->column],
                           value)) {
        return from_one && parser_hint(table->parser, "here Sunday is 1 and Saturday is 7");
    }
    parser_write_number(table->parser, *value, 1);
    *value -= from_one;
    table->has_numbered_weekday |= table->column == WEEKDAY;
    return true;
}

static bool read_value(Table *table, int *value) {
    Parser *parser = table->parser;
    if (table->column == WEEKDAY && is_letter(*parser->at)) {
        *value = take_weekday_name(parser);
        if (*value < 0) {
            return parser_unknown_name(parser, "a weekday", NULL);
        }
        parser_write_name(parser, civil_weekday_name(*value), false);
    } else if (table->column == MONTH && is_letter(*parser->at)) {
        *value = parser_take_month(parser) + 1;
        if (*value == 0) {
            return parser_expected(parser, "a month, jan to dec");
        }
        parser_write_name(parser, civil_month_name(*value), false);
    } else {
        return read_number(table, value);
    }
    return true;
}

static bool copy_letter(Parser *parser, const char *capital) {
    const bool there = parser_take(parser, to_lower(*capital));
    parser_write(parser, there ? capital : "");
    return there;
}

static void add_series(Table *table, Series series) {
    const Series whole = whole_column(table->column);
    if (table->column == YEAR) {
        years_add(table->parser, &table->years, series.first, series.last, series.step);
        return;
    }
    const int length = whole.last - whole.first + 1;
    const int last = series.last + (series.last < series.first ? length : 0);
    for (int64_t value = series.first; value <= last; value += series.step) {
        const int place = (int)value - whole.first;
        table->bits[table->column] |= bit_of(place < length ? place : place - length);
    }
}

static bool read_step(Table *table, Series series) {
    if (parser_copy(table->parser, '/')) {
        if (!parser_read_step(table->parser, &series.step)) {
            return false;
        }
        parser_write_number(table->parser, series.step, 1);
    }
    add_series(table, series);
    return true;
}

/* Drawn values: Jenkins's H, H(0-29) and H/15, and cronie's ~ and 0~30. */

static bool starts_draw(const char *item) {
    while (is_digit(*item) || is_letter(*item)) {
        item++;
    }
    return *item == '~';
}

static bool read_draw_limits(Table *table, Series *series) {
    Parser *parser = table->parser;
    if (!parser_take_word(parser, "h")) {
        return (*parser->at == '~' || read_value(table, &series->first)) &&
               (parser_take(parser, '~') || parser_expected(parser, "\"~\"")) &&
               (!(is_digit(*parser->at) || is_letter(*parser->at)) ||
                read_value(table, &series->last));
    }
    return !parser_take(parser, '(') ||
           (read_value(table, &series->first) &&
            (parser_take(parser, '-') || parser_expected(parser, "\"-\", as in H(0-29)")) &&
            read_value(table, &series->last) &&
            (parser_take(parser, ')') || parser_expected(parser, "\")\"")));
}

static int draw_below(Table *table, int64_t choices) {
    const JobTraits *job = &table->parser->options->job;
    const HashKey key = moment_key(job->host, job->name != NULL ? job->name : "");
    const uint8_t column = (uint8_t)table->column;
    const int drawn = (int)(hash_keyed(key, &column, sizeof column) % (uint64_t)choices);
    parser_depends_on(table->parser, drawn);
    return drawn;
}

/* The normal form has the values that were drawn. */
static bool read_draw(Table *table) {
    Parser *parser = table->parser;
    const char *place = parser->at;
    Series series = {FIELDS[table->column].min, -1, 0};
    Buffer *normal = parser->normal;
    parser->normal = NULL;
    const bool valid = read_draw_limits(table, &series) &&
                       (!parser_take(parser, '/') || parser_read_step(parser, &series.step));
    parser->normal = normal;
    if (!valid) {
        return false;
    }
    if (series.last < 0) {
        const bool misses_months = table->column == DAY && series.first <= DAYS_IN_EVERY_MONTH;
        series.last = misses_months ? DAYS_IN_EVERY_MONTH : whole_column(table->column).last;
    }
    if (series.last < series.first) {
        return parser_falling_range(parser, place);
    }
    const int choices = series.last - series.first + 1;
    series.first += draw_below(table, series.step > 0 ? MIN(series.step, choices) : choices);
    parser_write_number(parser, series.first, 1);
    if (series.step == 0) {
        add_series(table, (Series){series.first, series.first, 1});
        return true;
    }
    parser_write(parser, "-");
    parser_write_number(parser, series.last, 1);
    parser_write(parser, "/");
    parser_write_number(parser, series.step, 1);
    add_series(table, series);
    return true;
}

/* Behind the L of L, L-3, LW and L-3W. */
static bool read_last_day(Table *table) {
    static const Field DISTANCE = {"distance from the last day", 0, 30};
    Parser *parser = table->parser;
    int distance = 0;
    if (parser_copy(parser, '-')) {
        if (!parser_read_value(parser, &DISTANCE, &distance)) {
            return false;
        }
        parser_write_number(parser, distance, 1);
    }
    *(copy_letter(parser, "W") ? &parser_extras(parser, table->rule)->nearest_last_days
                               : &table->rule->last_days) |= last_day_bit(distance + 1);
    return true;
}

/* Behind the weekday of 5L, 5#3 and 5#L. */
static bool read_ordinal(Table *table, int weekday) {
    static const Field WEEK = {"week", 1, 5};
    Parser *parser = table->parser;
    int nth = 1;
    parser_copy(parser, '#');
    const bool from_end = copy_letter(parser, "L");
    if (!from_end) {
        if (!parser_read_value(parser, &WEEK, &nth)) {
            return false;
        }
        parser_write_number(parser, nth, 1);
    }
    Extras *extras = parser_extras(parser, table->rule);
    if (extras->ordinals == NULL) {
        extras->ordinals = parser_allocate(parser, parser_most_items(parser), sizeof(Ordinal));
    }
    extras->ordinals[extras->ordinal_count++] = (Ordinal){
        .places = 1U << (nth - 1), .weekdays = (uint8_t)bit_of(weekday % 7), .from_end = from_end};
    return true;
}

static bool read_range_end(Table *table, const char *place, Series series) {
    const bool named = is_letter(*table->parser->at);
    if (!read_value(table, &series.last)) {
        return false;
    }
    const bool may_wrap = table->like_quartz
                              ? table->column != YEAR
                              : table->column == WEEKDAY && named && series.last == 0;
    return (series.first <= series.last || may_wrap ||
            parser_falling_range(table->parser, place)) &&
           read_step(table, series);
}

static bool read_from_value(Table *table) {
    Parser *parser = table->parser;
    const char *place = parser->at;
    Series series = whole_column(table->column);
    if (!read_value(table, &series.first)) {
        return false;
    }
    if (table->column == DAY && copy_letter(parser, "W")) {
        parser_extras(parser, table->rule)->nearest_days |= 1U << (series.first - 1);
        return true;
    }
    if (table->column == WEEKDAY && (*parser->at == '#' || to_lower(*parser->at) == 'l')) {
        return read_ordinal(table, series.first);
    }
    if (parser_copy(parser, '-')) {
        return read_range_end(table, place, series);
    }
    series.last = *parser->at == '/' ? MAX(series.first, series.last) : series.first;
    return read_step(table, series);
}

static bool read_item(Table *table) {
    Parser *parser = table->parser;
    const Column column = table->column;
    if (*parser->at == '?' && column != DAY && column != WEEKDAY) {
        parser_fail(parser, parser->at, "only the day or the weekday can be ?, not the %s",
                    FIELDS[column].name);
        return parser_hint(parser, "write * for every %s", FIELDS[column].name);
    }
    if (parser_copy(parser, '*') || parser_copy(parser, '?') ||
        (table->like_quartz && *parser->at == '/')) {
        return read_step(table, whole_column(column));
    }
    if (column == DAY && copy_letter(parser, "L")) {
        return read_last_day(table);
    }
    if (table->like_quartz && column == WEEKDAY && parser_take_word(parser, "l")) {
        parser_write(parser, "sat");
        add_series(table, (Series){SATURDAY, SATURDAY, 1});
        return true;
    }
    const bool drawn =
        letters_are(parser->at, letters_at(parser->at), "h") || starts_draw(parser->at);
    return drawn && !table->like_quartz && column != YEAR ? read_draw(table)
                                                          : read_from_value(table);
}

static bool is_starred(const Table *table, Column column) {
    return *table->starts[column] == '*' || *table->starts[column] == '?';
}

static bool is_question(const Table *table, Column column) {
    const char *start = table->starts[column];
    return start[0] == '?' && start[1] != ',' && start[1] != '/';
}

static bool check_quartz_days(Table *table) {
    if (is_question(table, DAY) != is_question(table, WEEKDAY)) {
        return true;
    }
    const Column at_fault = is_starred(table, WEEKDAY) ? WEEKDAY : DAY;
    parser_fail(table->parser, table->starts[at_fault],
                "exactly one of the day and the weekday must be ?");
    return is_starred(table, at_fault) &&
           parser_hint(table->parser, "write %c for the %s",
                       is_question(table, at_fault) ? '*' : '?', FIELDS[at_fault].name);
}

/* Where the programs that take this text do not agree on it. */
static void caution_about_days(Table *table, bool all_days, bool all_weekdays) {
    const bool any_day = all_days && is_starred(table, DAY);
    const bool any_weekday = all_weekdays && is_starred(table, WEEKDAY);
    if (*table->starts[DAY] == '?' && table->has_numbered_weekday) {
        parser_caution(table->parser,
                       "the ? suggests Quartz or AWS, where Sunday is 1, but cron counts Sunday as "
                       "0 and Monday as 1; write the weekday's name, or \"quartz:\" or \"aws:\"");
    } else if (!any_day && !any_weekday && (is_starred(table, DAY) || is_starred(table, WEEKDAY))) {
        parser_caution(table->parser,
                       "the %s starts with *, so both the day and the weekday must match, as in "
                       "Vixie's cron; most cron libraries run the job when either matches, and so "
                       "does cron if you replace the * with a range",
                       FIELDS[is_starred(table, DAY) ? DAY : WEEKDAY].name);
    }
}

/* Day and weekday are ORed, unless either starts with a star. */
static void finish_days(Table *table) {
    Rule *rule = table->rule;
    const bool all_days = table->bits[DAY] == ALL_DAYS;
    const bool all_weekdays = table->bits[WEEKDAY] == ALL_WEEKDAYS;
    const bool either = !is_starred(table, DAY) && !is_starred(table, WEEKDAY);
    const bool daily = either && (all_days || all_weekdays);
    rule->day_or_weekday = either && !daily;
    rule->days = daily ? ALL_DAYS : (uint32_t)table->bits[DAY];
    rule->weekdays = daily ? ALL_WEEKDAYS : (uint8_t)table->bits[WEEKDAY];
    if (rule->days == ALL_DAYS) {
        rule->last_days = 0;
    }
    if (rule->extras != NULL && rule->days == ALL_DAYS) {
        rule->extras->nearest_days = rule->extras->nearest_last_days = 0;
    }
    if (rule->extras != NULL && rule->weekdays == ALL_WEEKDAYS) {
        rule->extras->ordinal_count = 0;
    }
    if (!table->like_quartz) {
        caution_about_days(table, all_days, all_weekdays);
    }
}

bool cron_fields_read(Parser *parser, const CronLayout *layout) {
    Table table = {.parser = parser,
                   .rule = parser_sole_rule(parser),
                   .like_quartz = layout->like_quartz,
                   .bits[SECOND] = !layout->has_seconds};
    const Column first = layout->has_seconds ? SECOND : MINUTE;
    for (Column column = first; column <= (layout->has_year ? YEAR : WEEKDAY); column++) {
        if (column > first && (*parser->at == '\0' || *parser->at == ')')) {
            return parser_fail(parser, parser->at, "the %s is missing: %s", FIELDS[column].name,
                               layout->summary);
        }
        if (column > first && !parser_copy(parser, ' ')) {
            return parser_expected(parser, "a comma or a space");
        }
        table.column = column;
        table.starts[column] = parser->at;
        do {
            if (!read_item(&table)) {
                return false;
            }
        } while (parser_copy(parser, ','));
    }
    table.rule->seconds = table.bits[SECOND];
    table.rule->minutes = table.bits[MINUTE];
    table.rule->hours = (uint32_t)table.bits[HOUR];
    table.rule->months = (uint16_t)table.bits[MONTH];
    if (layout->has_year) {
        years_finish(parser, &table.years, false, table.rule);
    }
    finish_days(&table);
    return !layout->like_quartz || check_quartz_days(&table);
}

size_t cron_fields_count(const Parser *parser) {
    size_t count = 1;
    for (const char *c = parser->at; *c != '\0'; c++) {
        count += *c == ' ';
    }
    return count;
}
