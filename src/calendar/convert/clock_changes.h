/* The coming changes of a zone's offset, and what other programs make of them. */
#pragma once

#include "calendar/convert/target.h"

typedef struct ClockChange {
    Instant at;
    Usec shift;  /* above 0 for a gap */
    Usec offset; /* from then on */
} ClockChange;

/* Moves on to the next one after `change->at`. It looks far enough past `now` to meet every kind
 * of year. */
bool clock_change_next(const Zone *zone, Instant now, ClockChange *change);

/* Whether the two show the same time from `now` on, but for multiples of `period` unless it is 0.
 */
bool clocks_agree(const Zone *a, const Zone *b, Instant now, Usec period);

/* How the target's own program differs at the first gap, or else the first repeat, that touches the
 * calendar schedule; NULL if it does not. */
char *clock_change_warning(const Schedule *schedule, const Zone *zone, Instant now,
                           const Target *target, bool at_gap);
