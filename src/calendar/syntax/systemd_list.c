#include "calendar/syntax/systemd_list.h"

#include <string.h>

#include "calendar/syntax/years.h"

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
                           "a range of seconds must rise by 1 or more, or have a step");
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

bool list_read(Parser *parser, bool in_microseconds, List *list) {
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
        parser_fail(parser, item->place, "this step leads to no second %s in range (%d to %d)",
                    kind == LIST_SECOND ? "value" : field.name, field.min, field.max);
        parser_hint(parser, "steps start anew with each cycle; for a longer period use \"every\"");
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

bool list_apply(Parser *parser, List *list, ListKind kind, Rule *rule) {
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
