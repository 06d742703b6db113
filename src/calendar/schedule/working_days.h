/* Schedules that count working days. Their events depend on the timetable's days off, so they are
 * searched a month at a time, each through a copy in which that month's days are written out. */
#pragma once

#include "calendar/schedule/rule.h"
#include "calendar/schedule/timetable.h"

/* Whether it picks days by their place among working days, and the timetable has days off. */
bool working_days_are_counted(const Schedule *schedule, const Timetable *timetable);

/* Whether it speaks of working days at all. */
bool working_days_are_named(const Schedule *schedule);

/* A copy that is right within that month, in which the days `off` are off. With NULL for the month,
 * all days are off. */
ALLOCATES Schedule *working_days_in_month(const Schedule *schedule, const Month *month,
                                          uint32_t off);

/* A copy with every event that the schedule could have, whichever days are off. */
ALLOCATES Schedule *working_days_superset(const Schedule *schedule);

/* Whether its rules name only Monday to Friday, on that zone's clock. False proves nothing. */
bool working_days_cover(const Schedule *schedule, const Zone *zone);
