/* Sums up the events of a stretch of time, however many they are, in slices. Each call must be
 * given the same timetable. */
#pragma once

#include "calendar/schedule/iterator.h"

/* Counts a timetable's events, in slices. Each call must be given the same timetable. */

typedef struct Counter Counter;

/* For the events that start in (after, until]. */
ALLOCATES Counter *counter_new(const Timetable *timetable, Instant after, Instant until);
void counter_free(Counter *counter);
DEFINE_CLEANUP(Counter, counter_free)

/* False if it needs more effort. It gives up in the end, with a count that is not exact. */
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
    ARRAY(Instant) starts; /* rising. It ends with the latest: as many as were wanted, or all. */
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

/* False if it needs more effort. */
bool range_summary_run(RangeSummary *summary, const Timetable *timetable, WorkBudget *budget);

/* Also for one that is zero, or already freed. */
void range_summary_free(RangeSummary *summary);
