/* An arbitrary set of the seconds of a day, and its division into few hour-minute-second fields. */
#pragma once

#include "calendar/schedule/form.h"

typedef struct DayTimes {
    uint64_t seconds[MINUTES_PER_DAY]; /* of each minute */
} DayTimes;

/* All combinations of these hours, minutes and seconds. */
typedef struct TimeFields {
    uint64_t seconds;
    uint64_t minutes;
    uint32_t hours;
} TimeFields;

typedef ARRAY(TimeFields) TimeFieldsList;

static inline void day_times_add(DayTimes *times, int second) {
    times->seconds[second / 60] |= bit_of(second % 60);
}

/* The hours in which there are any. */
uint32_t day_times_hours(const DayTimes *times);

/* Appends fields that have no time in common. */
void day_times_split(const DayTimes *times, TimeFieldsList *list);
