/* Finds a timetable's next event in slices of bounded work. An Iterator owns nothing and may be
 * copied. Every call must be given the same timetable. */
#pragma once

#include "calendar/schedule/timetable.h"
#include "calendar/schedule/work_budget.h"

/* The search for the days off in one month. Zero has not begun. */
typedef struct MonthCheck {
    int end; /* the day after the month */
    uint32_t off;
    size_t line;  /* the exception that is being searched */
    Instant from; /* how far that has got, or 0 */
} MonthCheck;

/* The search for the first event of any line in [from, last]. It can pause between two lines. */
typedef struct Scan {
    Instant from; /* advances as ranges turn out to be empty */
    Instant last;
    Instant unsure; /* the earliest time at which a line ran out of budget in this round */
    size_t line;
    Event first;
    MonthCheck month; /* for lines that count working days */
} Scan;

static inline Scan scan_of(Instant from, Instant last) {
    return (Scan){
        .from = from, .last = last, .unsure = INSTANT_NEVER, .first.start = INSTANT_NEVER};
}

/* Scans the schedules, taking their events from `shift` days later on the wall clock. The range of
 * a shifted scan must lie within one local day. */
Found scan_schedules(Scan *scan, const Timetable *timetable, int shift, WorkBudget *budget);

/* The search for an exception that has an event on a given local day. */
typedef struct DayCheck {
    int day;
    Instant next; /* a day has several pieces if clocks go back across midnight */
    Scan scan;    /* after FOUND_EVENT, its `line` is the exception's index */
} DayCheck;

DayCheck day_check_of(int day);
Found day_check_run(DayCheck *check, const Timetable *timetable, WorkBudget *budget);

/* Charges for and returns the cost of examining every line once. Returns 0 if that is too large a
 * part of the budget; the caller must then avoid work that cannot pause. */
int64_t timetable_weight(const Timetable *timetable, WorkBudget *budget);

typedef enum IteratorStep {
    ITERATOR_EVENT,   /* find the schedules' next event, whatever its day */
    ITERATOR_DAY,     /* check whether that day is off */
    ITERATOR_RUN,     /* if events move: count the adjacent days off */
    ITERATOR_SOURCES, /* if events move: find which of those has the first event */
} IteratorStep;

typedef struct Iterator {
    Instant from; /* no event that is still to be found starts before it */
    Instant last;
    Event event; /* the one found */
    /* Only if events move: the wall time it moved from. The latest, if several share its start. */
    int64_t last_origin;

    IteratorStep step;
    bool bounded; /* `horizon` is known */
    bool skips_weekends;
    Instant horizon; /* if there is no event by then, there never will be */
    int day;
    int open_day; /* the latest day found not to be off */
    int run;
    int distance; /* of the day whose events are being scanned */
    Scan scan;
    DayCheck check;
} Iterator;

/* For the first event that starts in (after, until]. */
void iterator_begin(Iterator *iterator, const Timetable *timetable, Instant after, Instant until);

/* After FOUND_EVENT: prepares to find the following event. */
void iterator_advance(Iterator *iterator, const Timetable *timetable);

/* With FOUND_EVENT, the event is in `event`. After FOUND_NOT_YET, call it again with a new
 * budget. */
Found iterator_run(Iterator *iterator, const Timetable *timetable, WorkBudget *budget);

/* Finds up to `most` events in (after, until]. Fewer if there are no more, or the budget runs
 * out. */
size_t iterator_collect(const Timetable *timetable, Instant after, Instant until, Event *events,
                        size_t most, WorkBudget *budget);

/* After FOUND_EVENT: records the event as handled. Does nothing unless events move. */
void iterator_mark_handled(const Iterator *iterator, const Timetable *timetable,
                           HandledEvents *handled);
