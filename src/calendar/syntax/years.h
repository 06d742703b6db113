/* Gathers a rule's years. Zero is empty. */
#pragma once

#include "calendar/syntax/parser.h"

typedef struct Years {
    size_t count; /* of the series added; the first is kept as it is, and more as bits */
    int first;
    int last;
    int step;
    uint64_t *bits;
} Years;

/* first, first + step, ... as far as last. Those before 1970 are left out. */
void years_add(Parser *parser, Years *years, int first, int last, int64_t step);

/* Gives the rule those years, or all the others. */
void years_finish(Parser *parser, Years *years, bool negated, Rule *rule);
