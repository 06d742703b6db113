/* At what times on the wall clock some calendar schedules fire, day by day. A rule with ticks
 * counts as firing at second 0. */
#pragma once

#include "calendar/syntax/day_times.h"

enum { NO_TIMES = 0, MOST_TIME_SETS = 64, TOO_MANY_TIMES = -1 };

/* Numbers the different sets of times from 1. Zero is empty. */
typedef struct TimeSets {
    DayTimes *items[MOST_TIME_SETS];
    int count;
} TimeSets;

void time_sets_free(TimeSets *sets);

typedef struct Almanac Almanac;

/* Borrows its arguments. Almanacs that share `sets` give the same times the same number. */
Almanac *almanac_new(const Schedule *const *schedules, size_t count, TimeSets *sets);
void almanac_free(Almanac *almanac);
DEFINE_CLEANUP(Almanac, almanac_free)

/* The number of that day's times, NO_TIMES or TOO_MANY_TIMES. */
int almanac_day(Almanac *almanac, int day);
