/* Questions about a job's events, answered at once. A hard timetable can make one take a tenth of
 * a second, so the daemon's loop asks through seek.h and survey.h instead. */
#pragma once

#include "calendar/schedule/timetable_form.h"

/* The first event that starts strictly after `after`; false if there is none. */
bool timetable_next(const Timetable *timetable, Instant after, Event *event);

/* The first event that starts in (after, until]; false if there is none. */
bool timetable_first(const Timetable *timetable, Instant after, Instant until, Event *event);

/* The last event that starts in (after, until]; false if there is none. */
bool timetable_last(const Timetable *timetable, Instant after, Instant until, Event *event);

/* How many events start in (after, until]. Takes milliseconds at most, even for decades. */
EventCount timetable_count(const Timetable *timetable, Instant after, Instant until);

/* Whether the three questions below take long enough for their answers to be worth keeping. */
bool timetable_needs_facts(const Timetable *timetable);
TimetableFacts timetable_facts(const Timetable *timetable);

/* No event's window is longer than this, across a change of offset too. 0 without windows. */
Usec timetable_longest_window(const Timetable *timetable);

/* One of the schedules fires in each of the day's 24 hours, or is an `every`. */
bool timetable_is_round_the_clock(const Timetable *timetable);

bool timetable_is_at_boot(const Timetable *timetable);
