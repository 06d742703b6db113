/* Looks ahead, in slices: whether the events that wait are still the job's, whether a change of the
 * days off has moved one into the past, and when the next one starts. */
#pragma once

#include "calendar/schedule/range_summary.h"
#include "daemon/planner/core.h"

typedef enum ReplanStep { REPLAN_WAITING, REPLAN_MOVED_EARLIER, REPLAN_NEXT } ReplanStep;

typedef struct Replan {
    ReplanStep step;
    size_t unchecked; /* how many of the pending runs */
    Instant checking; /* the start of the one that the seek is for */
    int64_t spent;
    RangeSummary moved_earlier;
    Iterator iterator;
} Replan;

/* After the job's keys or the clock changed. */
void replan_begin(Replan *replan, Planner *planner, Entry *entry, const Timetable *timetable);

/* After all events up to `now` were dealt with. */
void replan_begin_after(Replan *replan, const Entry *entry, const Timetable *timetable,
                        Instant now);

/* False if it needs more effort. It keeps the entry's `next_start` as far ahead as it knows. */
bool replan_run(Replan *replan, Planner *planner, Entry *entry, const Timetable *timetable,
                WorkBudget *budget);

void replan_free(Replan *replan);
