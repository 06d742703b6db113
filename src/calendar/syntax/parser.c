#include "calendar/syntax/parser.h"

#include <stdio.h>
#include <string.h>

#include "base/scanner.h"
#include "base/text.h"
#include "calendar/describe/words.h"

/* Above every value and step. Larger numbers are read as this. */
#define NUMBER_HUGE INT64_C(999999999999)

enum { LONGEST_QUOTED = 40, STEP_MAX = INT32_MAX };

void parser_begin(Parser *parser, const char *text, const SyntaxOptions *options, Buffer *normal,
                  Error *error) {
    memset(parser, 0, offsetof(Parser, room));
    parser->text = parser->at = text;
    parser->options = options;
    parser->zones = options->zones;
    parser->normal = normal;
    parser->error = error;
}

void parser_end(Parser *parser) {
    for (size_t i = 0; i < parser->blocks.count; i++) {
        free(parser->blocks.items[i]);
    }
    free(parser->blocks.items);
    free(parser->caution);
    free(parser->ambiguity);
}

void parser_depends_on(Parser *parser, int64_t value) {
    parser->variant = hash_add_number(parser->variant, value) | 1;
}

void parser_caution(Parser *parser, const char *format, ...) {
    if (parser->normal != NULL && parser->caution == NULL) {
        Buffer text = {0};
        va_list arguments;
        va_start(arguments, format);
        buffer_vprintf(&text, format, arguments);
        va_end(arguments);
        parser->caution = buffer_take(&text);
    }
}

void *parser_allocate(Parser *parser, size_t count, size_t size) {
    const size_t needed = (count * size + alignof(Rule) - 1) / alignof(Rule) * alignof(Rule);
    if (needed <= sizeof parser->room - parser->room_used) {
        parser->room_used += needed;
        return parser->room + parser->room_used - needed;
    }
    void *block = memory_resize(NULL, count, size);
    ARRAY_PUSH(&parser->blocks, block);
    return block;
}

Rule *parser_sole_rule(Parser *parser) {
    Rule *rule = parser_allocate(parser, 1, sizeof *rule);
    *rule = rule_daily();
    parser->draft.rules = rule;
    parser->draft.rule_count = 1;
    return rule;
}

Extras *parser_extras(Parser *parser, Rule *rule) {
    if (rule->extras == NULL) {
        rule->extras = parser_allocate(parser, 1, sizeof(Extras));
        *rule->extras = (Extras){0};
    }
    return rule->extras;
}

size_t parser_most_items(const Parser *parser) {
    size_t count = 1;
    for (const char *c = parser->at; *c != '\0'; c++) {
        count += *c == ',';
    }
    return count;
}

bool parser_take_word(Parser *parser, const char *word) {
    size_t length = 0;
    while (word[length] != '\0' && to_lower(parser->at[length]) == to_lower(word[length])) {
        length++;
    }
    if (word[length] != '\0' || is_letter(parser->at[length])) {
        return false;
    }
    parser->at += length;
    return true;
}

bool parser_take_number(Parser *parser, int64_t *number) {
    const char *start = parser->at;
    for (*number = 0; is_digit(*parser->at); parser->at++) {
        *number = MIN(*number * 10 + (*parser->at - '0'), NUMBER_HUGE);
    }
    return parser->at > start;
}

static int take_name(Parser *parser, const char *(*name_of)(int), int first, int count) {
    const size_t length = letters_at(parser->at);
    for (int i = 0; length >= 3 && i < count; i++) {
        const char *name = name_of(first + i);
        if (letters_start(parser->at, length, name) && (length == 3 || name[length] == '\0')) {
            parser->at += length;
            return i;
        }
    }
    return -1;
}

int parser_take_weekday(Parser *parser) {
    return take_name(parser, civil_weekday_name, 0, 7);
}

int parser_take_month(Parser *parser) {
    return take_name(parser, civil_month_name, 1, 12);
}

bool parser_read_value(Parser *parser, const Field *field, int *value) {
    const char *place = parser->at;
    int64_t number;
    if (!parser_take_number(parser, &number)) {
        char what[64] = "";
        if (parser->error != NULL) {
            snprintf(what, sizeof what, "the %s, %d to %d", field->name, field->min, field->max);
        }
        return parser_expected(parser, what);
    }
    *value = (int)MIN(number, INT32_MAX);
    return (number >= field->min && number <= field->max) ||
           parser_out_of_range(parser, place, field);
}

bool parser_read_step(Parser *parser, int64_t *step) {
    static const Field STEP = {"step", 1, STEP_MAX};
    const char *place = parser->at;
    if (!parser_take_number(parser, step)) {
        return parser_expected(parser, "a step of 1 or more");
    }
    if (*step == 0) {
        return parser_fail(parser, place, "a step cannot be 0");
    }
    return *step <= STEP_MAX || parser_out_of_range(parser, place, &STEP);
}

bool parser_at_end(Parser *parser, const char *what) {
    if (parser_take(parser, ' ')) {
        return parser_expected(parser, what);
    }
    return *parser->at == '\0' || parser_expected(parser, "a comma or the end");
}

bool parser_fail(Parser *parser, const char *place, const char *format, ...) {
    if (parser->error != NULL) {
        *parser->error = (Error){.offset = (size_t)(place - parser->text)};
        va_list arguments;
        va_start(arguments, format);
        vsnprintf(parser->error->message, sizeof parser->error->message, format, arguments);
        va_end(arguments);
    }
    return false;
}

bool parser_hint(Parser *parser, const char *format, ...) {
    if (parser->error != NULL) {
        va_list arguments;
        va_start(arguments, format);
        vsnprintf(parser->error->hint, sizeof parser->error->hint, format, arguments);
        va_end(arguments);
    }
    return false;
}

bool parser_expected(Parser *parser, const char *what) {
    const Scanner scanner = {parser->text, (size_t)(parser->at - parser->text)};
    return parser->error != NULL && scanner_expected(&scanner, what, parser->error);
}

static int quoted_length(const char *from, const char *to) {
    return (int)MIN(to - from, LONGEST_QUOTED);
}

bool parser_out_of_range(Parser *parser, const char *place, const Field *field) {
    return parser_fail(parser, place, "%s %.*s is out of range (%d to %d)", field->name,
                       quoted_length(place, parser->at), place, field->min, field->max);
}

bool parser_falling_range(Parser *parser, const char *place) {
    parser_fail(parser, place, "the range %.*s ends before it starts",
                quoted_length(place, parser->at), place);
    return parser_hint(parser, "write it as two ranges with a comma between them");
}

bool word_is_known(const char *word) {
    static const char WORDS[] =
        "sunday monday tuesday wednesday thursday friday saturday sun mon tue tues wed thu thur "
        "thurs fri sat january february march april may june july august september october "
        "november december jan feb mar apr jun jul aug sep sept oct nov dec "
        "second minute hour day week fortnight month quarter half year sec min weekday weekend "
        "workday work working business minutely hourly daily weekly monthly quarterly yearly "
        "fortnightly semiannually everyday annually nightly noon midday midnight morning afternoon evening night once twice time "
        "one two three four five six seven eight nine ten eleven twelve fifteen twenty thirty "
        "forty fifty sixty first third fourth fifth sixth seventh eighth ninth tenth last final "
        "every each other alternate the and but not for from till until through between during "
        "before after past except start starting beginning end ending since unless run top utc gmt";
    const size_t length = strlen(word);
    for (const char *known = WORDS; *known != '\0'; known += *known == ' ') {
        const size_t size = letters_at(known);
        const bool is_plural = length == size + 1 && to_lower(word[size]) == 's';
        if ((length == size || is_plural) && letters_start(word, size, known)) {
            return true;
        }
        known += size;
    }
    return false;
}

bool parser_unknown_name(Parser *parser, const char *what, const char *const *words) {
    const size_t length = letters_at(parser->at);
    if (parser->error == NULL || length == 0) {
        return parser_expected(parser, what);
    }
    AUTO_FREE char *name = text_copy_part(parser->at, MIN(length, (size_t)LONGEST_QUOTED));
    parser_fail(parser, parser->at, "expected %s, not \"%s\"", what, name);

    static const char *const WEEKDAYS[] = {"mon", "tue", "wed", "thu", "fri", "sat", "sun"};
    Nearest nearest = {.word = name, .only_typos = true};
    for (; words != NULL && *words != NULL; words++) {
        nearest_offer(&nearest, *words);
    }
    for (int weekday = 0; weekday < 7; weekday++) {
        nearest_offer(&nearest, WEEKDAYS[weekday]);
        nearest_offer(&nearest, civil_weekday_name(weekday));
    }
    return nearest.best != NULL && !word_is_known(name) &&
           parser_hint(parser, "did you mean \"%s\"?", nearest.best);
}

void parser_write(Parser *parser, const char *text) {
    if (parser->normal != NULL) {
        buffer_add(parser->normal, text);
    }
}

void parser_write_number(Parser *parser, int64_t number, int width) {
    if (parser->normal != NULL) {
        english_digits(parser->normal, number, width);
    }
}

void parser_write_name(Parser *parser, const char *name, bool capital) {
    const char letters[] = {(char)(capital ? name[0] : to_lower(name[0])), name[1], name[2], '\0'};
    parser_write(parser, letters);
}

bool parser_copy(Parser *parser, char wanted) {
    if (!parser_take(parser, wanted)) {
        return false;
    }
    if (parser->normal != NULL) {
        buffer_add_char(parser->normal, wanted);
    }
    return true;
}

static void set_bits(uint64_t *bits, int first, int last, int step) {
    for (int index = first - YEAR_MIN; index <= last - YEAR_MIN; index += step) {
        bits[index / 64] |= bit_of(index % 64);
    }
}

static void turn_into_bits(Parser *parser, Years *years) {
    if (years->bits == NULL) {
        years->bits = parser_allocate(parser, YEAR_WORDS, sizeof(uint64_t));
        memset(years->bits, 0, YEAR_WORDS * sizeof(uint64_t));
        if (years->count > 0) {
            set_bits(years->bits, years->first, years->last, years->step);
        }
    }
}

void years_add(Parser *parser, Years *years, int first, int last, int64_t step) {
    const int64_t start = first >= YEAR_MIN ? first : YEAR_MIN + floor_mod(first - YEAR_MIN, step);
    if (start > last) {
        return;
    }
    first = (int)start;
    last -= (int)((last - first) % step);
    const int kept_step = last > first ? (int)step : 1;
    if (years->count == 0) {
        *years = (Years){.first = first, .last = last, .step = kept_step};
    } else {
        turn_into_bits(parser, years);
        set_bits(years->bits, first, last, kept_step);
    }
    years->count++;
}

void years_finish(Parser *parser, Years *years, bool negated, Rule *rule) {
    if (years->count == 1 && !negated) {
        rule->first_year = (uint16_t)years->first;
        rule->last_year = (uint16_t)years->last;
        rule->year_step = (uint16_t)years->step;
        return;
    }
    turn_into_bits(parser, years);
    if (negated) {
        for (size_t i = 0; i < YEAR_WORDS; i++) {
            years->bits[i] = ~years->bits[i];
        }
        years->bits[YEAR_WORDS - 1] &= bits_below((YEAR_MAX - YEAR_MIN) % 64 + 1);
    }
    rule->first_year = YEAR_MAX;
    rule->last_year = YEAR_MIN;
    for (int i = 0; i < YEAR_WORDS; i++) {
        if (years->bits[i] != 0) {
            const int first = YEAR_MIN + i * 64 + bits_first(years->bits[i]);
            rule->first_year = (uint16_t)MIN(first, rule->first_year);
            rule->last_year = (uint16_t)(YEAR_MIN + i * 64 + bits_last(years->bits[i]));
        }
    }
    parser_extras(parser, rule)->years = years->bits;
}
