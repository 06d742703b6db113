/* Passes over the months and years in which every event falls on a day off. */
#pragma once

#include "calendar/schedule/lines.h"
#include "calendar/schedule/memo.h"

/* The kinds of year in which one search has found every event removed. */
typedef struct ExcludedYears {
    int next;       /* the first year that is not yet noted */
    int64_t weight; /* as from lines_weight; with 0 it passes over one day at a time */
    Memo memo;
} ExcludedYears;

void skip_excluded_begin(ExcludedYears *excluded, const Timetable *timetable, Instant first_removed,
                         WorkBudget *effort);

/* Given the start of an event up to which the search found all removed, an instant after it before
 * which all are. It is later than `last` only if all up to that are. */
Instant skip_excluded(ExcludedYears *excluded, const Timetable *timetable, Instant removed,
                      Instant last, WorkBudget *effort);
