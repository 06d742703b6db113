/* One field of a retime pattern: "!1,5-10+[2],-3", "M-F-[1]". */
#include <string.h>

#include "calendar/schedule/recurrence.h"
#include "calendar/syntax/retime.h"

typedef struct SlotInfo {
    Field field;
    Unit unit;
    Unit cycle;
} SlotInfo;

static const SlotInfo SLOTS[] = {
    [SLOT_YEAR] = {{"year", YEAR_MIN, YEAR_MAX}, UNIT_YEAR, UNIT_FOREVER},
    [SLOT_MONTH] = {{"month", 1, 12}, UNIT_MONTH, UNIT_YEAR},
    [SLOT_DAY] = {{"day", 1, 31}, UNIT_DAY, UNIT_MONTH},
    [SLOT_WEEKDAY] = {{"weekday", 1, 7}, UNIT_DAY, UNIT_WEEK},
    [SLOT_HOUR] = {{"hour", 0, 23}, UNIT_HOUR, UNIT_DAY},
    [SLOT_MINUTE] = {{"minute", 0, 59}, UNIT_MINUTE, UNIT_HOUR},
    [SLOT_SECOND] = {{"second", 0, 59}, UNIT_SECOND, UNIT_MINUTE},
};

/* One item of a list, up to its brackets. Values count from 0, so an anchor of 0 in a field that
 * starts with 1 is -1. */
typedef struct Term {
    Slot slot;
    const char *place;
    int first;
    int last;
    bool anchored;
    bool is_range;
    bool backwards;   /* "-[" rather than "+[" */
    uint8_t weekdays; /* if it was given by names */
} Term;

typedef struct Amount {
    int64_t number;
    bool whole_weeks; /* of days */
} Amount;

static int cycle_length(Slot slot) {
    return SLOTS[slot].field.max - SLOTS[slot].field.min + 1;
}

uint64_t retime_all_values(Slot slot) {
    return bits_below(cycle_length(slot));
}

static bool at_brackets(const Parser *parser) {
    return (parser->at[0] == '+' || parser->at[0] == '-') && parser->at[1] == '[';
}

static bool take_range_mark(Parser *parser) {
    return !at_brackets(parser) && parser_copy(parser, '-');
}

/* Every step-th value from `first` on, of `count` that go round the cycle. */
static void add_values(Parser *parser, Pattern *pattern, Slot slot, int first, int count,
                       int64_t step) {
    if (slot == SLOT_YEAR) {
        years_add(parser, &pattern->years, YEAR_MIN + first, YEAR_MIN + first + count - 1, step);
        return;
    }
    const int length = cycle_length(slot);
    for (int64_t value = first; value < first + count; value += step) {
        pattern->values[slot].bits |= value < 0 ? 0 : bit_of((int)value % length);
    }
}

static int value_count(const Term *term) {
    return term->last - term->first + 1 + (term->last < term->first ? cycle_length(term->slot) : 0);
}

/* A number; for days also weeks and days, as in "2w1d". */
static bool read_amount(Parser *parser, Slot slot, Amount *amount) {
    if (!parser_read_step(parser, &amount->number)) {
        return false;
    }
    amount->whole_weeks = slot == SLOT_DAY && parser_take(parser, 'w');
    int64_t days = 0;
    if (amount->whole_weeks) {
        amount->number *= 7;
        if (parser_take_number(parser, &days) && !parser_take(parser, 'd')) {
            return parser_expected(parser, "d after a number of days");
        }
    } else if (slot == SLOT_DAY) {
        parser_take(parser, 'd');
    }
    amount->number += days;
    amount->whole_weeks = amount->whole_weeks && days == 0;
    if (days > 0 && amount->number > INT32_MAX) {
        return parser_fail(parser, parser->at - 1, "this step is too large");
    }
    parser_write_number(parser, amount->number / (amount->whole_weeks ? 7 : 1), 1);
    parser_write(parser, amount->whole_weeks ? "w" : "");
    return true;
}

/* "-3", after the minus. */
static bool read_last_values(Parser *parser, Slot slot, Pattern *pattern) {
    const char *place = parser->at;
    const int length = cycle_length(slot);
    Amount amount;
    if (!read_amount(parser, slot, &amount) || amount.number > length) {
        return parser_fail(parser, place - 1, "this counts the last %ss, and must be -1 to -%d",
                           SLOTS[slot].field.name, length);
    }
    const int count = (int)amount.number;
    if (slot == SLOT_YEAR && pattern->last_year == 0) {
        parser_fail(parser, place - 1, "the last years are counted back from an end bound");
        return parser_hint(parser, "add one with a year, such as <2030");
    }
    if (slot == SLOT_YEAR) {
        years_add(parser, &pattern->years, pattern->last_year - count + 1, pattern->last_year, 1);
    } else if (slot == SLOT_DAY) {
        pattern->last_days |= ~(last_day_bit(count) - 1);
    } else {
        add_values(parser, pattern, slot, length - count, count, 1);
    }
    return true;
}

static bool add_stride(Parser *parser, Values *values, const char *place, Stride stride) {
    if (values->stride_count == STRIDE_LIMIT) {
        return parser_fail(parser, place, "a field may have at most %d such steps", STRIDE_LIMIT);
    }
    if (values->strides == NULL) {
        values->strides = parser_allocate(parser, STRIDE_LIMIT, sizeof stride);
    }
    values->strides[values->stride_count++] = stride;
    return true;
}

/* A step that counts from the opening of the start bound's window. */
static bool add_running_step(Parser *parser, Pattern *pattern, const Term *term, int64_t step) {
    const SlotInfo *slot = &SLOTS[term->slot];
    const Bound *start = pattern->start;
    const int length = cycle_length(term->slot);
    if (term->slot == SLOT_YEAR && term->anchored) {
        add_values(parser, pattern, SLOT_YEAR, term->first, length - term->first, step);
    } else if (term->slot == SLOT_YEAR && start->cycle == UNIT_FOREVER) {
        const int first =
            start->offset == WALL_NEVER ? YEAR_MAX : (int)unit_number(UNIT_YEAR, start->offset);
        years_add(parser, &pattern->years, first, YEAR_MAX, step);
    } else if (term->slot == SLOT_YEAR || (slot->unit >= UNIT_DAY && start->cycle < UNIT_DAY)) {
        /* The window reopens before the count completes a step. */
        if (term->first < 0) {
            add_values(parser, pattern, term->slot, -1, length + 1, step);
        } else {
            add_values(parser, pattern, term->slot, term->first, term->anchored ? 1 : length, 1);
        }
    } else {
        const Stride stride = {.step = step,
                               .unit = slot->unit,
                               .cycle = slot->cycle,
                               .anchor = term->anchored ? term->first : ANCHOR_NONE,
                               .runs_on = true,
                               .negated = pattern->values[term->slot].negated};
        return add_stride(parser, &pattern->values[term->slot], term->place, stride);
    }
    return true;
}

static void add_step_in_cycle(Parser *parser, Pattern *pattern, Term term, int64_t step) {
    if (term.backwards && !term.anchored && term.slot == SLOT_DAY) {
        for (int64_t nth = 1; nth <= cycle_length(SLOT_DAY); nth += step) {
            pattern->last_days |= last_day_bit((int)nth);
        }
        return;
    }
    if (term.anchored && !term.is_range) {
        term.last = term.backwards ? term.first : cycle_length(term.slot) - 1;
        term.first = term.backwards ? 0 : term.first;
    }
    const int skipped = term.backwards ? (int)((value_count(&term) - 1) % step) : 0;
    add_values(parser, pattern, term.slot, term.first + skipped, value_count(&term) - skipped,
               step);
}

static bool refuse_long_step(Parser *parser, const char *place, int length, const char *noun) {
    parser_fail(parser, place, "without a start bound, a step of %ss must be below %d", noun,
                length);
    return parser_hint(parser, "for a longer step, add a start bound such as >=2027");
}

static bool read_step(Parser *parser, Pattern *pattern, const Term *term) {
    const char *place = parser->at;
    Amount amount;
    if (!read_amount(parser, term->slot, &amount)) {
        return false;
    }
    if (amount.whole_weeks && !term->is_range && (!term->anchored || term->first < 0)) {
        const int64_t weeks = amount.number / 7;
        const int64_t first = term->backwards ? (WEEKS_PER_YEAR - 1) % weeks : 0;
        pattern->weeks |= bits_stepping(first, WEEKS_PER_YEAR - 1, weeks);
        return weeks < WEEKS_PER_YEAR ||
               parser_fail(parser, place, "a step of whole weeks must be below %d", WEEKS_PER_YEAR);
    }
    if (term->backwards && term->first < 0) {
        return parser_fail(parser, term->place, "a step cannot count backwards from 0");
    }
    if (pattern->start == NULL && amount.number >= cycle_length(term->slot)) {
        return refuse_long_step(parser, place, cycle_length(term->slot),
                                SLOTS[term->slot].field.name);
    }
    if (pattern->start != NULL && !term->backwards && !term->is_range) {
        return add_running_step(parser, pattern, term, amount.number);
    }
    add_step_in_cycle(parser, pattern, *term, amount.number);
    return true;
}

static bool read_place_in_month(Parser *parser, Ordinal *ordinal) {
    /* A month has each weekday four times, and up to three of them once more. */
    const int weekdays = bits_count(ordinal->weekdays);
    const Field field = {"place in the month", 1, 4 * weekdays + MIN(weekdays, 3)};
    int place;
    if (!parser_read_value(parser, &field, &place)) {
        return false;
    }
    parser_write_number(parser, place, 1);
    ordinal->places |= 1U << (place - 1);
    return true;
}

static Ordinal *ordinal_for(Parser *parser, Pattern *pattern, const Term *term) {
    if (pattern->ordinals == NULL) {
        pattern->ordinals = parser_allocate(parser, parser_most_items(parser), sizeof(Ordinal));
    }
    Ordinal *ordinal = pattern->ordinals;
    for (; ordinal < pattern->ordinals + pattern->ordinal_count; ordinal++) {
        if (ordinal->weekdays == term->weekdays && ordinal->from_end == term->backwards) {
            return ordinal;
        }
    }
    *ordinal = (Ordinal){.weekdays = term->weekdays, .from_end = term->backwards};
    pattern->ordinal_count++;
    return ordinal;
}

static bool read_brackets(Parser *parser, Pattern *pattern, Term *term) {
    term->backwards = *parser->at == '-';
    parser->at += 2;
    parser_write(parser, term->backwards ? "-[" : "+[");
    do {
        if (term->weekdays != 0 ? !read_place_in_month(parser, ordinal_for(parser, pattern, term))
                                : !read_step(parser, pattern, term)) {
            return false;
        }
    } while (parser_copy(parser, ','));
    return parser_copy(parser, ']') || parser_expected(parser, "a comma or ]");
}

/* "MWF", "SS" or "TT"; or 0. */
static uint8_t take_weekday_group(Parser *parser) {
    static const struct {
        const char *name;
        uint8_t weekdays;
    } GROUPS[] = {{"MWF", 0x2a}, {"SS", 0x41}, {"TT", 0x14}};
    for (size_t i = 0; i < COUNT_OF(GROUPS); i++) {
        if (parser_take_word(parser, GROUPS[i].name)) {
            parser_write(parser, GROUPS[i].name);
            return GROUPS[i].weekdays;
        }
    }
    return 0;
}

static bool read_weekday_name(Parser *parser, int *value) {
    static const char *const TIMES[] = {"noon", "midnight", NULL};
    const size_t length = letters_at(parser->at);
    *value = -1;
    for (int weekday = 0; weekday < 7; weekday++) {
        if (!letters_start(parser->at, length, civil_weekday_name(weekday))) {
            continue;
        }
        if (*value >= 0) {
            parser_fail(parser, parser->at++, "this could be %s or %s", civil_weekday_name(*value),
                        civil_weekday_name(weekday));
            return parser_hint(parser, "write %.2s or %.2s", civil_weekday_name(*value),
                               civil_weekday_name(weekday));
        }
        *value = weekday;
    }
    if (*value < 0) {
        return parser_unknown_name(parser, "a weekday", TIMES);
    }
    parser->at += length;
    parser_write(parser, civil_weekday_name(*value));
    return true;
}

static bool read_value(Parser *parser, Slot slot, bool may_be_zero, int *value) {
    if (slot == SLOT_WEEKDAY && is_letter(*parser->at)) {
        return read_weekday_name(parser, value);
    }
    const Field *field = &SLOTS[slot].field;
    const size_t zeros = strspn(parser->at, "0");
    const char *after = parser->at + zeros;
    if (may_be_zero && zeros > 0 && (*after == '+' || *after == '-') && after[1] == '[') {
        parser->at = after;
        *value = 0;
    } else if (!parser_read_value(parser, field, value)) {
        return false;
    }
    parser_write_number(parser, *value, slot == SLOT_WEEKDAY || *value < field->min ? 1 : 2);
    *value -= field->min;
    return true;
}

/* A value or a range. */
static bool read_anchor(Parser *parser, Term *term) {
    const bool named = is_letter(*parser->at);
    if (named && term->slot == SLOT_WEEKDAY && (term->weekdays = take_weekday_group(parser)) != 0) {
        return true;
    }
    if (!read_value(parser, term->slot, term->slot == SLOT_MONTH || term->slot == SLOT_DAY,
                    &term->first)) {
        return false;
    }
    term->anchored = true;
    term->is_range = take_range_mark(parser);
    if (!term->is_range) {
        term->last = term->first;
    } else if (!parser_copy(parser, '*') && !read_value(parser, term->slot, false, &term->last)) {
        return false;
    }
    if (term->slot == SLOT_YEAR && term->last < term->first) {
        return parser_fail(parser, term->place, "a range of years cannot end before it starts");
    }
    if (named) {
        const uint64_t days = bits_below(value_count(term)) << term->first;
        term->weekdays = (uint8_t)((days | days >> 7) & ALL_WEEKDAYS);
    }
    return true;
}

static bool read_term(Parser *parser, Slot slot, Pattern *pattern) {
    if (take_range_mark(parser)) {
        return read_last_values(parser, slot, pattern);
    }
    Term term = {.slot = slot, .place = parser->at, .last = cycle_length(slot) - 1};
    if (!at_brackets(parser) && !parser_copy(parser, '*') && !read_anchor(parser, &term)) {
        return false;
    }
    if (at_brackets(parser)) {
        return read_brackets(parser, pattern, &term);
    }
    if (term.weekdays != 0) {
        pattern->values[slot].bits |= term.weekdays;
    } else {
        add_values(parser, pattern, slot, term.first, value_count(&term), 1);
    }
    return true;
}

static bool ends_field(char c) {
    return c == '/' || c == ':' || retime_ends_group(c);
}

bool retime_read_field(Parser *parser, Slot slot, Pattern *pattern) {
    if (ends_field(parser->at[*parser->at == '*'])) {
        parser_take(parser, '*');
        parser_write(parser, "*");
        return true;
    }
    Values *values = &pattern->values[slot];
    values->given = true;
    values->negated = parser_copy(parser, '!');
    do {
        if (!read_term(parser, slot, pattern)) {
            return false;
        }
    } while (parser_copy(parser, ','));
    return ends_field(*parser->at) || parser_expected(parser, "a comma or the end of the field");
}

/* retime's intervals: "+[90mn]". */

static bool read_interval_stride(Parser *parser, Stride *stride) {
    static const char *const UNITS[] = {"s", "mn", "h", "d"};
    static const int LONGEST_DAYS[] = {[UNIT_MONTH] = 31, [UNIT_YEAR] = 366};
    const char *place = parser->at;
    *stride = (Stride){.anchor = ANCHOR_NONE};
    if (!parser_read_step(parser, &stride->step)) {
        return false;
    }
    while (!parser_take_word(parser, UNITS[stride->unit])) {
        if (++stride->unit > UNIT_DAY) {
            return parser_expected(parser, "one of the units s, mn, h and d");
        }
    }
    parser_write_number(parser, stride->step, 1);
    parser_write(parser, UNITS[stride->unit]);
    const int64_t seconds = stride->step * unit_seconds(stride->unit);
    for (stride->cycle = stride->unit + 1; stride->cycle <= UNIT_YEAR; stride->cycle++) {
        if (seconds <= (stride->cycle <= UNIT_WEEK
                            ? unit_seconds(stride->cycle)
                            : LONGEST_DAYS[stride->cycle] * unit_seconds(UNIT_DAY))) {
            return true;
        }
    }
    return parser_fail(parser, place, "an interval cannot be longer than a year");
}

bool retime_read_interval(Parser *parser, Pattern *pattern) {
    parser->at += 2;
    parser_write(parser, "+[");
    do {
        const char *place = parser->at;
        Stride stride;
        if (!read_interval_stride(parser, &stride) ||
            !add_stride(parser, &pattern->values[SLOT_INTERVAL], place, stride)) {
            return false;
        }
    } while (parser_copy(parser, ','));
    return parser_copy(parser, ']') || parser_expected(parser, "a comma or ]");
}
