/* When the years of a schedule repeat. This is what lets a search say "never", and lets it cross
 * millennia without looking at any kind of year twice. */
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

/* In these, `opened` is when the window opened that a stride runs on from. */

/* The first moment from `time` on that the stride may let pass; `time` itself only if it does. */
WallSecond stride_skip(const Stride *stride, WallSecond time, WallSecond opened);

/* Which seconds of the minute that starts at `minute` the stride lets pass. */
uint64_t stride_seconds(const Stride *stride, WallSecond minute, WallSecond opened);

int64_t greatest_common_divisor(int64_t a, int64_t b);

/* The windows that a filter's start and end bounds leave open. */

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

/* tzdata lists changes up to 2087; a yearly rule gives the rest. */
enum { ZONES_REGULAR_FROM = 2100 };

/* An `every` of up to this has an event on each day, however short. */
#define DAILY_PERIOD (12 * USEC_PER_HOUR)

/* A stride that runs on falls alike in years of one kind if its step divides this. */
int64_t recurrence_round(const Stride *stride);

/* Whether a stride of the rule does not, and so drifts through the calendar. */
bool recurrence_drifts(const Filter *filter, const Rule *rule);

/* A year from which on the events of a year follow from its kind and its neighbours'; YEAR_NEVER if
 * there is none. The drift of an `every` counts only if it is longer than `longest_ignored`. */
int recurrence_regular_from(const Schedule *schedule, Usec longest_ignored);

/* What is regular from that year on, and does not happen between `from` and the result, never will,
 * in any zone. */
Instant recurrence_horizon(int regular_from, Instant from);

/* A year's fingerprint: that of its calendar, to which each schedule is added. In two years with
 * one fingerprint they have the same wall times, and after ZONES_REGULAR_FROM the same local days.
 */
uint64_t recurrence_fingerprint(int year);
uint64_t recurrence_fingerprint_add(uint64_t fingerprint, const Schedule *schedule, int year);
