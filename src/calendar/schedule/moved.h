/* The search where events on days off move. It goes through the days that are not off, and takes
 * for each its own events and those of the days off beside it. For seek.c. */
#pragma once

#include "calendar/schedule/iterator_state.h"

/* Starts at the seek's `from`. */
void moved_begin(Iterator *seek, const Timetable *timetable);
Found moved_run(Iterator *seek, const Timetable *timetable, WorkBudget *effort);
