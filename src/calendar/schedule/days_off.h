/* What a timetable's exceptions and holidays do to an event, for those who show it. An exception is
 * told by its number, as for timetable_exception. A day is a local one, as from zone_day. These
 * take as long as the exceptions need. */
#pragma once

#include "calendar/schedule/timetable_form.h"

/* The events as the schedules have them. */
Timetable timetable_without_days_off(const Timetable *timetable);

/* Whether the day is off, and the first exception that says so. `exception` may be NULL. */
bool timetable_exception_on(const Timetable *timetable, int day, size_t *exception);

typedef struct ExceptResult {
    bool excepted;
    size_t exception;
    Instant start; /* where it has moved to, or still is; INSTANT_NEVER if it is left out */
} ExceptResult;

/* Of an event of timetable_without_days_off. */
ExceptResult timetable_except_result(const Timetable *timetable, Instant start);

/* Whether an event has moved to this start; if so, from where (of several, the furthest), and why.
 */
bool timetable_moved_from(const Timetable *timetable, Instant start, Instant *origin,
                          size_t *exception);
