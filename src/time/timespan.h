/* Time spans as systemd writes them: "2h 30min". */
#pragma once

#include "base/error.h"
#include "time/usec.h"

/* A bare number is seconds; "infinity" is USEC_INFINITY. */
bool timespan_parse(const char *text, Usec *span, Error *error);

/* Appends the normal form, without the units finer than `accuracy` (1 keeps all). */
void timespan_format(Buffer *out, Usec span, Usec accuracy);
