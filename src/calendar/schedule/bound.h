/* The windows that a filter's start and end bounds leave open. */
#pragma once

#include "calendar/schedule/form.h"

/* Sets `offset`, once the other members are. It is the edge itself for a bound that does not recur,
 * else its distance from the start of the matching day (of the cycle, if that is a week or less);
 * WALL_NEVER if nothing matches. */
void bound_prepare(Bound *bound);

/* What the bounds that do not recur leave: from `from`, and before `until`. */
WallSecond bounds_from(const Filter *filter);
WallSecond bounds_until(const Filter *filter);

/* A stretch of time in which the window stays open, or stays shut. */
typedef struct Stretch {
    bool open;
    WallSecond until;
    WallSecond opened; /* if it is open, and the start bound was among those asked */
} Stretch;

/* The stretch from `time` on, by the bounds whose cycle is in [shortest, longest]. */
Stretch bounds_stretch(const Filter *filter, Unit shortest, Unit longest, WallSecond time);
