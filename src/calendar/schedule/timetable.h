/* Questions about a job's events, answered at once. A hard timetable can make one take a tenth of
 * a second, so the daemon's loop asks through seek.h and survey.h instead. */
#pragma once

#include "calendar/schedule/schedule.h"

/* The events of a job: the union of its schedules, less its exceptions, within its dates.
 * A Timetable is a view and owns nothing. Events with the same start are one event. */

typedef enum OnExcept { ON_EXCEPT_SKIP, ON_EXCEPT_BEFORE, ON_EXCEPT_AFTER } OnExcept;

enum { LONGEST_MOVE = 31 /* in days */ };

/* Which events have been dealt with, where events move: so that none comes a second time when the
 * days off change. An origin is the wall time, in microseconds, that an event has before it moves.
 */
typedef struct HandledEvents {
    int64_t day;           /* the local day on which the latest of them started */
    int64_t origin_before; /* the latest origin of those that started before that day */
    int64_t origin;        /* and of all */
} HandledEvents;

/* What would take a look at every line to find out. */
typedef struct TimetableFacts {
    uint16_t longest_window_minutes;
    bool round_the_clock;
    bool at_boot;
} TimetableFacts;

typedef struct Timetable {
    const Schedule *const *schedules;
    size_t schedule_count;
    const Schedule *const *exceptions; /* a local day on which one of these has an event is off */
    size_t exception_count;
    const Schedule *const *inherited; /* of that count, the first few stand here instead */
    size_t inherited_count;
    const Schedule *const *holidays; /* more exceptions */
    size_t holiday_count;
    OnExcept on_except;
    const Zone *zone;
    DstGap dst_gap;
    Instant not_before;           /* inclusive, and the origin of `every`; or INSTANT_NONE */
    Instant not_after;            /* inclusive; or INSTANT_NEVER */
    const HandledEvents *handled; /* may be NULL */
    const TimetableFacts *facts;  /* may be NULL */
} Timetable;

/* The exceptions and then the holidays, as one list. */
static inline size_t timetable_exceptions(const Timetable *timetable) {
    return timetable->exception_count + timetable->holiday_count;
}

static inline const Schedule *timetable_exception(const Timetable *timetable, size_t index) {
    if (index >= timetable->exception_count) {
        return timetable->holidays[index - timetable->exception_count];
    }
    return index < timetable->inherited_count
               ? timetable->inherited[index]
               : timetable->exceptions[index - timetable->inherited_count];
}

static inline bool timetable_moves_events(const Timetable *timetable) {
    return timetable->on_except != ON_EXCEPT_SKIP;
}

static inline HandledEvents handled_events_none(void) {
    return (HandledEvents){INSTANT_NONE, INSTANT_NONE, INSTANT_NONE};
}

static inline void handled_events_merge(HandledEvents *handled, HandledEvents more) {
    const HandledEvents early = more.day < handled->day ? more : *handled;
    const HandledEvents late = more.day < handled->day ? *handled : more;
    const int64_t before = early.day < late.day ? early.origin : early.origin_before;
    *handled =
        (HandledEvents){late.day, MAX(late.origin_before, before), MAX(late.origin, early.origin)};
}

typedef struct EventCount {
    uint64_t count;
    bool exact; /* else a lower bound: counting would have taken too long */
} EventCount;

/* The first event that starts strictly after `after`; false if there is none. */
bool timetable_next(const Timetable *timetable, Instant after, Event *event);

/* The first event that starts in (after, until]; false if there is none. */
bool timetable_first(const Timetable *timetable, Instant after, Instant until, Event *event);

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

/* What a timetable's exceptions and holidays do to an event, for those who show it. An exception is
 * told by its number, as for timetable_exception. A day is a local one, as from zone_day. These
 * take as long as the exceptions need. */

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
