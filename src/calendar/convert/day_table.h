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

typedef struct DayTable DayTable;

/* Borrows its arguments. Tables that share `sets` give equal sets of times the same number. */
DayTable *day_table_new(const Schedule *const *schedules, size_t count, TimeSets *sets);
void day_table_free(DayTable *table);
DEFINE_CLEANUP(DayTable, day_table_free)

/* The number of that day's times, NO_TIMES or TOO_MANY_TIMES. */
int day_table_day(DayTable *table, int day);
