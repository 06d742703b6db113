/* The search for a timetable's next event, in slices. A Seek owns nothing and may be copied. Each
 * call must be given the same timetable. */
#pragma once

#include "calendar/schedule/timetable.h"
#include "calendar/schedule/work_budget.h"

/* Searches through all the lines of a timetable, which can stop between any two and go on later. */

/* The search for the first event that any line has in [from, last]. */
typedef struct Scan {
    Instant from; /* moves on as stretches turn out to be empty */
    Instant last;
    Instant unsure; /* the least that a hard line got to in this round */
    size_t line;
    Event first;
} Scan;

static inline Scan scan_of(Instant from, Instant last) {
    return (Scan){from, last, INSTANT_NEVER, 0, {.start = INSTANT_NEVER}};
}

/* Of the schedules, with their events taken from `shift` days later on the wall clock. The range of
 * a shifted scan lies within one local day. */
Found scan_schedules(Scan *scan, const Timetable *timetable, int shift, WorkBudget *budget);

/* The question whether an exception has an event on a local day. */
typedef struct DayCheck {
    int day;
    Instant next; /* clocks have been turned back across midnight, so a day may come in pieces */
    Scan scan;    /* after a find, its `line` is the exception */
} DayCheck;

DayCheck day_check_of(int day);
Found day_check_run(DayCheck *check, const Timetable *timetable, WorkBudget *budget);

/* The effort of a look at each line, if that is a small part of the whole; else 0. What cannot be
 * stopped half-way is left out then. */
int64_t timetable_weight(const Timetable *timetable, WorkBudget *budget);

/* Where a search for a timetable's next event stands. Others see it through seek.h. */

typedef enum IteratorStep {
    ITERATOR_EVENT,   /* for the schedules' next event, whatever its day */
    ITERATOR_DAY,     /* whether that day is off */
    ITERATOR_RUN,     /* where events move: how many days off adjoin the day */
    ITERATOR_SOURCES, /* and which of those has the first event */
} IteratorStep;

typedef struct Iterator {
    Instant from; /* no event that is still to be found starts before it */
    Instant last;
    Event event; /* the one found */
    /* Only if events move: the wall time it moved from. The latest, if several share its start. */
    int64_t last_origin;

    IteratorStep step;
    bool bounded;    /* `horizon` is known */
    Instant horizon; /* if there is no event by then, there is none */
    int day;
    int open_day; /* the latest that turned out not to be off */
    int run;
    int distance; /* of the day whose events are being scanned */
    Scan scan;
    DayCheck check;
} Iterator;

/* For the first event that starts in (after, until]. */
void iterator_begin(Iterator *iterator, const Timetable *timetable, Instant after, Instant until);

/* After a find: for the event after it. */
void iterator_advance(Iterator *iterator, const Timetable *timetable);

/* The event is the seek's `event`. After FOUND_NOT_YET, call it again with new effort. */
Found iterator_run(Iterator *iterator, const Timetable *timetable, WorkBudget *budget);

/* Up to `most` events in (after, until]: fewer if there are no more, or the effort does not reach.
 */
size_t iterator_collect(const Timetable *timetable, Instant after, Instant until, Event *events,
                        size_t most, WorkBudget *budget);

/* After a find, where events move. */
void iterator_mark_handled(const Iterator *iterator, const Timetable *timetable,
                           HandledEvents *handled);
