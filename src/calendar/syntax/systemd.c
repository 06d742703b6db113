/* systemd's calendar events: "Mon..Fri *-*~01 09:00:00 Europe/Berlin". */
#include <stdio.h>
#include <string.h>

#include "calendar/schedule/rule.h"
#include "calendar/syntax/parser.h"

/* One field of a systemd calendar event: "*", or a list such as "1,5..20/3". */

typedef enum ListKind {
    LIST_YEAR,
    LIST_MONTH,
    LIST_DAY,
    LIST_DAY_FROM_END,
    LIST_HOUR,
    LIST_MINUTE,
    LIST_SECOND, /* in microseconds */
} ListKind;

typedef struct ListItem {
    int64_t first;
    int64_t last; /* -1 unless it is a range */
    int64_t step; /* 0 for a single value */
    const char *place;
    const char *end;
} ListItem;

typedef struct List {
    ListItem *items;
    size_t count; /* 0 for "*" */
} List;

enum {
    MOST_ITEMS = 241,       /* as in systemd */
    FROM_END_NARROWING = 3, /* systemd allows so many fewer days for each further item after ~ */
};

static const Field FIELDS[] = {
    [LIST_YEAR] = {"year", YEAR_MIN, YEAR_MAX},
    [LIST_MONTH] = {"month", 1, 12},
    [LIST_DAY] = {"day", 1, 31},
    [LIST_DAY_FROM_END] = {"day from the end", 1, 28},
    [LIST_HOUR] = {"hour", 0, 23},
    [LIST_MINUTE] = {"minute", 0, 59},
    [LIST_SECOND] = {"second", 0, 59},
};

/* Rounded to six decimals. */
static bool read_fraction(Parser *parser, int64_t *number) {
    if (!is_digit(*parser->at)) {
        return parser_expected(parser, "a digit after the point");
    }
    int64_t tenths = 0; /* of a microsecond */
    for (int64_t worth = USEC_PER_SEC; is_digit(*parser->at); worth /= 10) {
        tenths += (*parser->at++ - '0') * worth;
    }
    *number += (tenths + 5) / 10;
    return true;
}

static bool read_number(Parser *parser, bool in_microseconds, int64_t *number) {
    const char *place = parser->at;
    if (!parser_take_number(parser, number)) {
        return parser_expected(parser, "a number");
    }
    if (in_microseconds) {
        *number *= USEC_PER_SEC;
        if (parser->at[0] == '.' && parser->at[1] != '.') {
            parser->at++;
            if (!read_fraction(parser, number)) {
                return false;
            }
        }
    }
    return *number <= INT32_MAX || parser_fail(parser, place, "this number is too large");
}

static bool read_item(Parser *parser, bool in_microseconds, ListItem *item) {
    *item = (ListItem){.last = -1, .place = parser->at};
    if (!read_number(parser, in_microseconds, &item->first)) {
        return false;
    }
    if (parser->at[0] == '.' && parser->at[1] == '.') {
        parser->at += 2;
        item->step = in_microseconds ? USEC_PER_SEC : 1;
        if (!read_number(parser, in_microseconds, &item->last)) {
            return false;
        }
    }
    if (parser_take(parser, '/')) {
        const char *place = parser->at;
        if (!read_number(parser, in_microseconds, &item->step)) {
            return false;
        }
        if (item->step == 0) {
            return parser_fail(parser, place, "a step cannot be 0");
        }
    } else if (in_microseconds && item->last >= 0 && item->first + item->step > item->last) {
        return parser_fail(parser, item->place,
                           "a range of seconds must span at least 1 second, or have a step");
    }
    item->end = parser->at;
    return true;
}

/* The star has been taken, and a slash follows. */
static bool refuse_step_after_star(Parser *parser) {
    const char *star = parser->at - 1;
    parser->at += 1 + strspn(parser->at + 1, "0123456789.");
    const bool in_time = *parser->at == ':' || (star > parser->text && star[-1] == ':');
    const bool is_year = !in_time && (star == parser->text || star[-1] == ' ') &&
                         *parser->at == '-' && parser->at[strcspn(parser->at + 1, " -~") + 1] > ' ';
    const char *first = in_time ? "0" : is_year ? "1970" : "1";
    parser->at += strcspn(parser->at, " ");
    parser_fail(parser, star, "a step needs a value to start from, not *");
    return parser_hint(parser, "write \"%.*s%s%.100s\"", (int)MIN(star - parser->text, 100),
                       parser->text, first, star + 1);
}

/* Only reads the items. Which field they belong to may depend on the text that follows. */
static bool list_read(Parser *parser, bool in_microseconds, List *list) {
    *list = (List){0};
    if (parser_take(parser, '*')) {
        return *parser->at != '/' || refuse_step_after_star(parser);
    }
    size_t most = 1;
    for (const char *c = parser->at; is_digit(*c) || *c == ',' || *c == '.' || *c == '/'; c++) {
        most += *c == ',';
    }
    if (most > MOST_ITEMS) {
        return parser_fail(parser, parser->at, "a list may have at most %d items", MOST_ITEMS);
    }
    list->items = parser_allocate(parser, most, sizeof(ListItem));
    do {
        if (!read_item(parser, in_microseconds, &list->items[list->count++])) {
            return false;
        }
    } while (parser_take(parser, ','));
    return true;
}

static int64_t with_century(int64_t year) {
    return year < 0 || year >= 100 ? year : year + (year < 70 ? 2000 : 1900);
}

static void normalize_item(ListItem *item, ListKind kind) {
    if (kind == LIST_YEAR) {
        item->first = with_century(item->first);
        item->last = with_century(item->last);
    }
    if (item->last > item->first) {
        item->last -= (item->last - item->first) % item->step;
    }
    if (item->last == item->first) {
        item->last = -1;
        item->step = 0;
    }
}

static int compare_items(const void *left, const void *right) {
    const ListItem *a = left;
    const ListItem *b = right;
    const int64_t order = a->first != b->first ? a->first - b->first
                          : a->last != b->last ? a->last - b->last
                                               : a->step - b->step;
    return (order > 0) - (order < 0);
}

static void normalize(List *list, ListKind kind) {
    for (size_t i = 0; i < list->count; i++) {
        normalize_item(&list->items[i], kind);
    }
    if (list->count > 1) {
        qsort(list->items, list->count, sizeof(ListItem), compare_items);
        size_t kept = 1;
        for (size_t i = 1; i < list->count; i++) {
            if (compare_items(&list->items[kept - 1], &list->items[i]) != 0) {
                list->items[kept++] = list->items[i];
            }
        }
        list->count = kept;
    }
}

static int64_t unit_of(ListKind kind) {
    return kind == LIST_SECOND ? USEC_PER_SEC : 1;
}

static int64_t highest(const Field *field, ListKind kind) {
    return (field->max + 1) * unit_of(kind) - 1;
}

static bool check_item(Parser *parser, const ListItem *item, ListKind kind, size_t index) {
    Field field = FIELDS[kind];
    field.max -= kind == LIST_DAY_FROM_END ? (int)index * FROM_END_NARROWING : 0;
    const int64_t max = highest(&field, kind);
    const char *reached = parser->at;
    parser->at = item->end;
    if (item->first < field.min || item->first > max || item->last > max) {
        parser_out_of_range(parser, item->place, &field);
        if (field.max < FIELDS[kind].max) {
            parser_hint(parser, "after ~, systemd allows 3 days fewer for each further item");
        }
    } else if (item->last >= 0 && item->last < item->first) {
        parser_falling_range(parser, item->place);
    } else if (item->last < 0 && (kind == LIST_DAY_FROM_END ? item->first - item->step < field.min
                                                            : item->first + item->step > max)) {
        parser_fail(parser, item->place,
                    "this step is too large to reach a second %s in range (%d to %d)",
                    kind == LIST_SECOND ? "value" : field.name, field.min, field.max);
        parser_hint(parser, "a step restarts in each cycle; for a longer period use \"every\"");
    } else {
        parser->at = reached;
        return true;
    }
    parser->at = reached;
    return false;
}

static void write_value(Parser *parser, int64_t value, ListKind kind, int width) {
    parser_write_number(parser, value / unit_of(kind), width);
    if (value % unit_of(kind) != 0) {
        parser_write(parser, ".");
        parser_write_number(parser, value % unit_of(kind), 6);
    }
}

static void write_list(Parser *parser, const List *list, ListKind kind) {
    parser_write(parser, list->count == 0 ? "*" : "");
    for (size_t i = 0; i < list->count; i++) {
        const ListItem *item = &list->items[i];
        parser_write(parser, i > 0 ? "," : "");
        write_value(parser, item->first, kind, 2);
        if (item->last >= 0) {
            parser_write(parser, "..");
            write_value(parser, item->last, kind, 2);
        }
        if (item->step != 0 && (item->last < 0 || item->step != unit_of(kind))) {
            parser_write(parser, "/");
            write_value(parser, item->step, kind, 1);
        }
    }
}

/* The item with both of its ends, and a step. */
static Ticks spelled_out(const ListItem *item, ListKind kind) {
    Ticks series = {(int32_t)item->first, (int32_t)MAX(item->last, item->first),
                    (int32_t)MAX(item->step, 1)};
    if (item->last < 0 && item->step != 0) {
        if (kind == LIST_DAY_FROM_END) {
            series.first = (series.first - 1) % series.step + 1;
        } else {
            const int32_t max = (int32_t)highest(&FIELDS[kind], kind);
            series.last = max - (max - series.first) % series.step;
        }
    }
    return series;
}

static bool has_fractions(const List *list) {
    for (size_t i = 0; i < list->count; i++) {
        if (list->items[i].first % USEC_PER_SEC != 0 || list->items[i].step % USEC_PER_SEC != 0) {
            return true;
        }
    }
    return false;
}

static void set_ticks(Parser *parser, const List *list, Rule *rule) {
    Extras *extras = parser_extras(parser, rule);
    extras->ticks = parser_allocate(parser, list->count, sizeof(Ticks));
    extras->ticks_fill_minute = true;
    for (; extras->tick_count < list->count; extras->tick_count++) {
        extras->ticks[extras->tick_count] =
            spelled_out(&list->items[extras->tick_count], LIST_SECOND);
    }
}

static void set_years(Parser *parser, const List *list, Rule *rule) {
    Years years = {0};
    for (size_t i = 0; i < list->count; i++) {
        const Ticks series = spelled_out(&list->items[i], LIST_YEAR);
        years_add(parser, &years, series.first, series.last, series.step);
    }
    if (list->count > 0) {
        years_finish(parser, &years, false, rule);
    }
}

/* Bit 0 is the field's least value. */
static uint64_t bits_of(const List *list, ListKind kind) {
    const int unit = (int)unit_of(kind);
    uint64_t bits = list->count == 0 ? bits_below(FIELDS[kind].max + 1) : 0;
    for (size_t i = 0; i < list->count; i++) {
        const Ticks series = spelled_out(&list->items[i], kind);
        bits |= bits_stepping(series.first / unit, series.last / unit, MAX(series.step / unit, 1));
    }
    return bits >> FIELDS[kind].min;
}

static void set_field(Parser *parser, const List *list, ListKind kind, Rule *rule) {
    switch (kind) {
    case LIST_YEAR:
        set_years(parser, list, rule);
        break;
    case LIST_MONTH:
        rule->months = (uint16_t)bits_of(list, kind);
        break;
    case LIST_DAY:
        rule->days = (uint32_t)bits_of(list, kind);
        break;
    case LIST_DAY_FROM_END:
        rule->days = 0;
        for (uint64_t bits = bits_of(list, kind); bits != 0; bits &= bits - 1) {
            rule->last_days |= last_day_bit(bits_first(bits) + 1);
        }
        break;
    case LIST_HOUR:
        rule->hours = (uint32_t)bits_of(list, kind);
        break;
    case LIST_MINUTE:
        rule->minutes = bits_of(list, kind);
        break;
    case LIST_SECOND:
        if (has_fractions(list)) {
            set_ticks(parser, list, rule);
        } else {
            rule->seconds = bits_of(list, kind);
        }
        break;
    }
}

/* systemd prints "*" for seconds that have 0/1 among them, whatever else they have. */
static bool reads_as_star(const List *list) {
    for (size_t i = 0; i < list->count; i++) {
        const ListItem *item = &list->items[i];
        if (item->first == 0 && item->last < 0 && item->step == USEC_PER_SEC) {
            return !has_fractions(list);
        }
    }
    return false;
}

/* Brings it into normal form, checks its values, writes it, and sets the field in the rule. */
static bool list_apply(Parser *parser, List *list, ListKind kind, Rule *rule) {
    normalize(list, kind);
    for (size_t i = 0; i < list->count; i++) {
        if (!check_item(parser, &list->items[i], kind, i)) {
            return false;
        }
    }
    if (kind == LIST_SECOND && reads_as_star(list)) {
        list->count = 0;
    }
    write_list(parser, list, kind);
    set_field(parser, list, kind, rule);
    return true;
}

/* The whole event. */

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
        return parser_expected(parser, "a comma or a space");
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
            return parser_expected(parser, count > 1 ? "a space after the date" : "a comma or -");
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

/* Parses the expansion of a shorthand in place of the user's text. */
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
                                           : parser_expected(parser, "a space or the end");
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
