/* Counts or summarises the events in a range of time, however many there are, in slices of bounded
 * work. Every call must be given the same timetable. */
#pragma once

#include "calendar/schedule/iterator.h"

typedef struct Counter Counter;

/* For the events that start in (after, until]. */
ALLOCATES Counter *counter_new(const Timetable *timetable, Instant after, Instant until);
void counter_free(Counter *counter);
DEFINE_CLEANUP(Counter, counter_free)

/* False if it must be called again with a new budget. If the total work grows too large, it
 * finishes with an inexact count. */
bool counter_run(Counter *counter, const Timetable *timetable, WorkBudget *budget,
                 EventCount *count);

typedef enum RangeSummaryStep {
    RANGE_SUMMARY_FIRST,
    RANGE_SUMMARY_LATEST,
    RANGE_SUMMARY_COUNT,
    RANGE_SUMMARY_DONE
} RangeSummaryStep;

typedef struct RangeSummary {
    /* The answer. */
    EventCount count;
    Instant first;
    ARRAY(Instant) starts; /* ascending; ends with the `wanted` latest events, or has all */
    HandledEvents handled; /* by the events in `starts` */

    RangeSummaryStep step;
    size_t wanted;
    size_t walked; /* how many at the front of `starts` are the first ones */
    Instant until;
    Instant low; /* an event that may be the latest not yet noted; none starts after `high` */
    Instant high;
    bool halving;
    Iterator iterator;
    Counter *counter;
} RangeSummary;

/* For the events that start in (after, until]. */
void range_summary_begin(RangeSummary *summary, const Timetable *timetable, Instant after,
                         Instant until, size_t latest_wanted);

/* False if it must be called again with a new budget. */
bool range_summary_run(RangeSummary *summary, const Timetable *timetable, WorkBudget *budget);

/* Safe on a summary that is zeroed or already freed. */
void range_summary_free(RangeSummary *summary);
