/* One search through the days of a filtered rule, for filter.c. Each condition in turn moves the
 * time on to where it may hold, until all do. Time only moves forward. */
#pragma once

#include "calendar/schedule/bound.h"
#include "calendar/schedule/dates.h"
#include "calendar/schedule/memo.h"
#include "calendar/schedule/work_budget.h"

enum {
    LONGEST_PERIOD = 1 << 22, /* more days than there are */
    DAYS_TO_ANCHOR = 2,       /* a stride of hours or less has met its anchor by then */
};

typedef struct Search {
    const Filter *filter;
    const Rule *rule;
    Stride strides[STRIDE_LIMIT];
    size_t stride_count;

    WorkBudget *effort;

    int64_t time_period; /* after how many days the strides of hours or less that run on repeat */
    uint64_t stride_cycles; /* of the other strides of hours or less, in exclusions too */

    Stretch stretch; /* by the bounds that recur daily or more slowly */
    Month month;
    uint32_t days; /* of that month: the rule's, less those excluded whole */
    uint32_t excluded_days[TIMED_EXCLUSION_LIMIT];
    Memo memo; /* the keys of days have an even second half; the others are free */
} Search;

/* A loose search may find more than the rule has, but meets only a few kinds of day and year. */
void search_begin(Search *search, const Filter *filter, const Rule *rule, bool loose,
                  WorkBudget *effort);

/* True with the first firing before `until`, or with how far it got before the effort was spent,
 * which is later than where it began; else `time` is where to go on, at `until` or later. */
bool search_days(Search *search, WallSecond *time, WallSecond until);

/* As filter_seconds and filter_day_fingerprint, for a search that has just begun. */
uint64_t search_seconds(Search *search, WallSecond minute);
uint64_t search_day_fingerprint(Search *search, int day);
