/* The events of a job: the union of its schedules, less its exceptions, within its dates.
 * A Timetable is a view and owns nothing. Events with the same start are one event. */
#pragma once

#include "calendar/schedule/schedule.h"

typedef enum OnExcept { ON_EXCEPT_SKIP, ON_EXCEPT_BEFORE, ON_EXCEPT_AFTER } OnExcept;

enum { LONGEST_MOVE = 31 /* in days */ };

/* Which events have been dealt with, where events move: so that none comes a second time when the
 * days off change. An origin is the wall time, in microseconds, that an event has before it moves.
 */
typedef struct Settled {
    int64_t day;           /* the local day on which the latest of them started */
    int64_t origin_before; /* the latest origin of those that started before that day */
    int64_t origin;        /* and of all */
} Settled;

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
    Instant not_before;          /* inclusive, and the origin of `every`; or INSTANT_NONE */
    Instant not_after;           /* inclusive; or INSTANT_NEVER */
    const Settled *settled;      /* may be NULL */
    const TimetableFacts *facts; /* may be NULL */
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

static inline Settled settled_nothing(void) {
    return (Settled){INSTANT_NONE, INSTANT_NONE, INSTANT_NONE};
}

static inline void settled_merge(Settled *settled, Settled more) {
    const Settled early = more.day < settled->day ? more : *settled;
    const Settled late = more.day < settled->day ? *settled : more;
    const int64_t before = early.day < late.day ? early.origin : early.origin_before;
    *settled = (Settled){late.day, MAX(late.origin_before, before), MAX(late.origin, early.origin)};
}

typedef struct EventCount {
    uint64_t count;
    bool exact; /* else a lower bound: counting would have taken too long */
} EventCount;
