/* Searches through all the lines of a timetable, which can stop between any two and go on later. */
#pragma once

#include "calendar/schedule/timetable_form.h"
#include "calendar/schedule/work_budget.h"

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
Found scan_schedules(Scan *scan, const Timetable *timetable, int shift, WorkBudget *effort);

/* The question whether an exception has an event on a local day. */
typedef struct DayCheck {
    int day;
    Instant next; /* clocks have been turned back across midnight, so a day may come in pieces */
    Scan scan;    /* after a find, its `line` is the exception */
} DayCheck;

DayCheck day_check_of(int day);
Found day_check_run(DayCheck *check, const Timetable *timetable, WorkBudget *effort);

/* The effort of a look at each line, if that is a small part of the whole; else 0. What cannot be
 * stopped half-way is left out then. */
int64_t lines_weight(const Timetable *timetable, WorkBudget *effort);

/* If all events from `from` up to the result fall on days off, so do all later ones. The drift of a
 * schedule that is an `every` counts only if that is longer than `longest_ignored`. */
Instant lines_horizon(const Timetable *timetable, Usec longest_ignored, Instant from);
