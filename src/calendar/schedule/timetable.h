/* The events of a job: the union of its schedules, minus its exceptions, within its dates. A
 * Timetable is a view and owns nothing. Events with the same start count as one.
 *
 * The queries here run to completion, which can take a tenth of a second for a hard timetable. The
 * daemon's event loop uses iterator.h and range_summary.h instead. */
#pragma once

#include "calendar/schedule/schedule.h"

typedef enum OnExcept { ON_EXCEPT_SKIP, ON_EXCEPT_BEFORE, ON_EXCEPT_AFTER } OnExcept;

enum { LONGEST_MOVE = 31 /* in days */ };

/* If events move, records which have been handled, so that none runs twice when the days off
 * change. An origin is an event's wall time, in microseconds, before it moves. */
typedef struct HandledEvents {
    int64_t day;           /* the local day on which the latest of them started */
    int64_t origin_before; /* the latest origin of those that started before that day */
    int64_t origin;        /* the latest origin of all */
} HandledEvents;

/* Cached answers that would otherwise need a scan of every line. */
typedef struct TimetableFacts {
    uint16_t longest_window_minutes;
    bool round_the_clock;
    bool at_boot;
    bool skips_weekends;
} TimetableFacts;

typedef struct Timetable {
    const Schedule *const *schedules;
    size_t schedule_count;
    const Schedule *const *exceptions; /* a local day on which one of these has an event is off */
    size_t exception_count;
    const Schedule *const *inherited; /* the first `inherited_count` exceptions are here instead */
    size_t inherited_count;
    const Schedule *const *holidays; /* more exceptions */
    size_t holiday_count;
    OnExcept on_except;
    const Zone *zone;
    DstGap dst_gap;
    Instant not_before;            /* inclusive, and the origin of `every`; or INSTANT_NONE */
    Instant not_after;             /* inclusive; or INSTANT_NEVER */
    const HandledEvents *handled;  /* may be NULL */
    const TimetableFacts *facts;   /* may be NULL */
    const struct Timetable *whole; /* if not NULL, working days are counted by its days off */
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

/* Whether the four queries below are slow enough for their answers to be worth caching. */
bool timetable_needs_facts(const Timetable *timetable);
TimetableFacts timetable_facts(const Timetable *timetable);

/* No event's window is longer than this, across a change of offset too. 0 without windows. */
Usec timetable_longest_window(const Timetable *timetable);

/* One of the schedules fires in each of the day's 24 hours, or is an `every`. */
bool timetable_is_round_the_clock(const Timetable *timetable);

bool timetable_is_at_boot(const Timetable *timetable);

/* Whether events move, and pass over Saturday and Sunday because no schedule ever falls on one. */
bool timetable_skips_weekends(const Timetable *timetable);

/* How exceptions and holidays affect an event, for display. An exception is identified by its index
 * for timetable_exception. Days are local, as from zone_day. These have no work budget. */

/* The same timetable with no event removed or moved. It points to the original. */
Timetable timetable_without_days_off(const Timetable *timetable);

/* Whether the day is off, and the first exception that says so. `exception` may be NULL. */
bool timetable_exception_on(const Timetable *timetable, int day, size_t *exception);

typedef struct ExceptResult {
    bool excepted;
    size_t exception;
    Instant start; /* after any move; INSTANT_NEVER if the event is skipped */
} ExceptResult;

/* `start` must be an event of timetable_without_days_off. */
ExceptResult timetable_except_result(const Timetable *timetable, Instant start);
