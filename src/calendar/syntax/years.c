#include "calendar/syntax/years.h"

#include <string.h>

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
