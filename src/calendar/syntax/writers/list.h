/* A field as a list of values, ranges and steps: "1,5-9,20-40/10". */
#pragma once

#include "base/buffer.h"
#include "calendar/schedule/form.h"

/* When a step may be written with no end, as in "5/15". */
typedef enum OpenSteps { OPEN_NEVER, OPEN_IF_EVEN, OPEN_ALWAYS } OpenSteps;

typedef struct ListStyle {
    const char *range;
    const char *step; /* before its number; NULL if there are no steps */
    const char *step_end;
    OpenSteps open_steps;
    bool star_steps;    /* a star stands for the first value before a step */
    bool bounded_steps; /* "5-35/15" */
    bool open_runs;     /* "5/1" in place of a range to the last value */
    int digits;         /* at least */
    bool thousandths;   /* values are written divided by 1000 */
    const char *const *names;
} ListStyle;

/* The values must be ascending, within [least, most]. The full range is written as a star. */
void list_write(Buffer *out, const int *values, size_t count, int least, int most,
                const ListStyle *style);

/* Bit 0 is `least`. */
void list_write_bits(Buffer *out, uint64_t bits, int least, int most, const ListStyle *style);

void list_write_years(Buffer *out, const Rule *rule, const ListStyle *style);

/* From Monday to Sunday, which is the order of `names`. */
void list_write_weekdays(Buffer *out, uint8_t weekdays, const char *range,
                         const char *const *names);
