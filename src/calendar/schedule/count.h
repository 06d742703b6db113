/* Counts a timetable's events, in slices. Each call must be given the same timetable. */
#pragma once

#include "calendar/schedule/timetable_form.h"
#include "calendar/schedule/work_budget.h"

typedef struct Counter Counter;

/* For the events that start in (after, until]. */
ALLOCATES Counter *counter_new(const Timetable *timetable, Instant after, Instant until);
void counter_free(Counter *counter);
DEFINE_CLEANUP(Counter, counter_free)

/* False if it needs more effort. It gives up in the end, with a count that is not exact. */
bool counter_run(Counter *counter, const Timetable *timetable, WorkBudget *effort,
                 EventCount *count);
