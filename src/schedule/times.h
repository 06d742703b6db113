/* The times of day at which a rule fires, counted from midnight. */
#pragma once

#include "schedule/form.h"

/* These look at hours, minutes and seconds alone, and give SECONDS_PER_DAY if there is none. */
int times_first_second(const Rule *rule, int from);
int times_last_second(const Rule *rule);

/* The first time from `from` on, ticks included; or USEC_PER_DAY. Not for a rule with spans. */
Usec times_first(const Rule *rule, Usec from);

/* The minute at which a span's window number `part` opens; it may lie in the next day. */
static inline int span_opening(const Span *span, int part) {
    return span->start + part * span->length / span->parts;
}

/* The first window that opens at `minute` or later; `parts` if there is none. */
static inline int span_first_part(const Span *span, int minute) {
    if (minute <= span->start) {
        return 0;
    }
    if (minute >= span->start + span->length) {
        return span->parts;
    }
    return ((minute - span->start) * span->parts + span->length - 1) / span->length;
}

/* The hours in which the rule's events start. */
uint32_t times_hours(const Rule *rule);
