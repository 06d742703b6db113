/* The events of a job: the union of its schedules, less its exceptions, within its dates.
 * A Timetable is a view and owns nothing. Events with the same start are one event. */
#pragma once

#include "schedule/schedule.h"

typedef enum OnExcept { ON_EXCEPT_SKIP, ON_EXCEPT_BEFORE, ON_EXCEPT_AFTER } OnExcept;

typedef struct Timetable {
    const Schedule *const *schedules;
    size_t schedule_count;
    const Schedule *const *exceptions; /* no event starts on a local day on which these have one */
    size_t exception_count;
    const Zone *zone;
    DstGap dst_gap;
    Instant not_before; /* inclusive, and the origin of `every`; or INSTANT_NONE */
    Instant not_after;  /* inclusive; or INSTANT_NEVER */
} Timetable;

/* The first event that starts strictly after `after`; false if there is none. */
bool timetable_next(const Timetable *timetable, Instant after, Event *event);

/* The first event that starts in (after, until]; false if there is none. */
bool timetable_first(const Timetable *timetable, Instant after, Instant until, Event *event);

/* The last event that starts in (after, until]; false if there is none. */
bool timetable_last(const Timetable *timetable, Instant after, Instant until, Event *event);

typedef struct EventCount {
    uint64_t count;
    bool exact; /* else a lower bound: counting would have taken too long */
} EventCount;

/* How many events start in (after, until]. Takes milliseconds at most, even for decades. */
EventCount timetable_count(const Timetable *timetable, Instant after, Instant until);

/* No event's window is longer than this, across a change of offset too. 0 without windows. */
Usec timetable_longest_window(const Timetable *timetable);

/* One of the schedules fires in each of the day's 24 hours, or is an `every`. */
bool timetable_is_round_the_clock(const Timetable *timetable);

bool timetable_is_at_boot(const Timetable *timetable);
