/* When the years of a schedule repeat. This is what lets a search say "never", and lets it cross
 * millennia without looking at any kind of year twice. */
#pragma once

#include "calendar/schedule/form.h"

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
uint64_t recurrence_print(int year);
uint64_t recurrence_print_add(uint64_t print, const Schedule *schedule, int year);
