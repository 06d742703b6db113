/* Looks ahead, in slices: whether the events that wait are still the job's, whether a change of the
 * days off has moved one into the past, and when the next one starts. */
#pragma once

#include "calendar/schedule/range_summary.h"
#include "daemon/planner/core.h"

typedef enum OutlookStep { OUTLOOK_WAITING, OUTLOOK_OVERTAKEN, OUTLOOK_NEXT } OutlookStep;

typedef struct Outlook {
    OutlookStep step;
    size_t unchecked; /* how many of the pending runs */
    Instant checking; /* the start of the one that the seek is for */
    int64_t spent;
    Survey overtaken;
    Seek seek;
} Outlook;

/* After the job's keys or the clock changed. */
void outlook_begin(Outlook *outlook, Planner *planner, Entry *entry, const Timetable *timetable);

/* After all events up to `now` were dealt with. */
void outlook_begin_after(Outlook *outlook, const Entry *entry, const Timetable *timetable,
                         Instant now);

/* False if it needs more effort. It keeps the entry's `next_start` as far ahead as it knows. */
bool outlook_run(Outlook *outlook, Planner *planner, Entry *entry, const Timetable *timetable,
                 Effort *effort);

void outlook_free(Outlook *outlook);
