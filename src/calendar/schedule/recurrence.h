/* What repeats in a schedule: time units, strides, recurring bounds, and whole years. Knowing when
 * years repeat lets a search answer "never", and cross millennia without examining any kind of year
 * twice. */
#pragma once

#include "calendar/schedule/form.h"

/* Units of wall-clock time as a numbered series, and strides through them. */

/* For the units of fixed length: a second to a week. */
static inline int64_t unit_seconds(Unit unit) {
    static const int32_t SECONDS[] = {1, 60, SECONDS_PER_HOUR, SECONDS_PER_DAY,
                                      7 * SECONDS_PER_DAY};
    return SECONDS[unit];
}

/* Neighbouring units have neighbouring numbers. Not for UNIT_FOREVER. */
int64_t unit_number(Unit unit, WallSecond time);
WallSecond unit_start(Unit unit, int64_t number);

/* In these two, `opened` is the opening of the window from which a continuous stride counts. */

/* The first time from `time` on that the stride may accept. It is `time` only if that is
 * accepted. */
WallSecond stride_skip(const Stride *stride, WallSecond time, WallSecond opened);

/* The seconds that the stride accepts in the minute that starts at `minute`. */
uint64_t stride_seconds(const Stride *stride, WallSecond minute, WallSecond opened);

int64_t greatest_common_divisor(int64_t a, int64_t b);

/* The windows that a filter's start and end bounds leave open. */

/* Computes `offset` from the other members. For a bound that does not recur, it is the edge itself.
 * Otherwise it is the edge's distance from the start of the matching day (or of the cycle, if that
 * is a week or less). It is WALL_NEVER if nothing matches. */
void bound_prepare(Bound *bound);

/* The range [from, until) allowed by the bounds that do not recur. */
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

/* tzdata lists changes up to 2087; a yearly rule gives the rest. */
enum { ZONES_REGULAR_FROM = 2100 };

/* An `every` with at most this period has an event on every day, even the shortest. */
#define DAILY_PERIOD (12 * USEC_PER_HOUR)

/* A continuous stride falls the same way in all years of one kind if its step divides this. */
int64_t recurrence_round(const Stride *stride);

/* Whether the rule has a stride whose step does not, so that it drifts through the calendar. */
bool recurrence_drifts(const Filter *filter, const Rule *rule);

/* A year from which on each year's events depend only on its kind and its neighbours' kinds, or
 * YEAR_NEVER. The drift of an `every` is ignored unless its period is longer than
 * `longest_ignored`. */
int recurrence_regular_from(const Schedule *schedule, Usec longest_ignored);

/* The search horizon. If a schedule is regular from that year on and has no event between `from`
 * and the result, it never will, in any zone. */
Instant recurrence_horizon(int regular_from, Instant from);

/* A year's fingerprint starts from its calendar, and each schedule is then added to it. In years
 * with equal fingerprints the schedules have the same wall times and, after ZONES_REGULAR_FROM, the
 * same local days. */
uint64_t recurrence_fingerprint(int year);
uint64_t recurrence_fingerprint_add(uint64_t fingerprint, const Schedule *schedule, int year);
