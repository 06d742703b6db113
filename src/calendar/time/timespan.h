/* Time spans as systemd writes them: "2h 30min". */
#pragma once

#include "base/error.h"
#include "base/usec.h"

/* The average lengths, which is what these units mean in a span. */
#define USEC_PER_YEAR (36525 * USEC_PER_DAY / 100)
#define USEC_PER_MONTH (USEC_PER_YEAR / 12)

/* A bare number is seconds; "infinity" is USEC_INFINITY. Units are case-sensitive. */
bool timespan_parse(const char *text, Usec *span, Error *error);

/* Appends the normal form, without the units finer than `accuracy` (1 keeps all). */
void timespan_format(Buffer *out, Usec span, Usec accuracy);

/* Appends the span to two or three figures: "4ms", "1.5s", "2min 5s". */
void timespan_format_roughly(Buffer *out, Usec span);
