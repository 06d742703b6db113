/* It walks over the first few events. If there are more, it finds each of the latest by halving the
 * stretch in which it could lie, and has those in between counted. */
#include "calendar/schedule/range_summary.h"

#include <string.h>

enum { FEWEST_WALKED = 8 };

void range_summary_begin(RangeSummary *range_summary, const Timetable *timetable, Instant after,
                         Instant until, size_t latest_wanted) {
    *range_summary =
        (RangeSummary){.count.exact = true,
                       .settled = settled_nothing(),
                       .step = after < until ? RANGE_SUMMARY_FIRST : RANGE_SUMMARY_DONE,
                       .counts = true,
                       .wanted = latest_wanted,
                       .until = MIN(until, INSTANT_MAX)};
    iterator_begin(&range_summary->seek, timetable, after, until);
}

static Instant last_walked(const RangeSummary *range_summary) {
    return range_summary->starts.items[range_summary->walked - 1];
}

static void look_for_latest(RangeSummary *range_summary, const Timetable *timetable, Instant high) {
    range_summary->step = RANGE_SUMMARY_LATEST;
    range_summary->low = last_walked(range_summary);
    range_summary->high = high;
    range_summary->halving = false;
    iterator_begin(&range_summary->seek, timetable, range_summary->low, high);
}

static bool walk_first(RangeSummary *range_summary, const Timetable *timetable,
                       WorkBudget *effort) {
    while (range_summary->walked < MAX(range_summary->wanted, (size_t)FEWEST_WALKED)) {
        const Found found = iterator_run(&range_summary->seek, timetable, effort);
        if (found != FOUND_EVENT) {
            range_summary->step = found == FOUND_NONE ? RANGE_SUMMARY_DONE : RANGE_SUMMARY_FIRST;
            return found == FOUND_NONE;
        }
        ARRAY_PUSH(&range_summary->starts, range_summary->seek.event.start);
        range_summary->first = range_summary->starts.items[0];
        range_summary->count.count = ++range_summary->walked;
        iterator_settle(&range_summary->seek, timetable, &range_summary->settled);
        iterator_on(&range_summary->seek, timetable);
    }
    look_for_latest(range_summary, timetable, range_summary->until);
    return true;
}

/* `low` is the latest that was still missing. */
static void note_latest(RangeSummary *range_summary, const Timetable *timetable) {
    if (range_summary->low == last_walked(range_summary)) {
        range_summary->step = RANGE_SUMMARY_DONE;
        return;
    }
    ARRAY_PUSH(&range_summary->starts, 0);
    Instant *latest = range_summary->starts.items + range_summary->walked;
    const size_t count = range_summary->starts.count - range_summary->walked;
    memmove(latest + 1, latest, (count - 1) * sizeof *latest);
    *latest = range_summary->low;
    range_summary->count.count++;
    if (count < range_summary->wanted) {
        look_for_latest(range_summary, timetable, range_summary->low - 1);
    } else if (!range_summary->counts) {
        range_summary->step = RANGE_SUMMARY_DONE;
    } else {
        range_summary->step = RANGE_SUMMARY_COUNT;
        range_summary->counter =
            counter_new(timetable, last_walked(range_summary), range_summary->low - 1);
    }
}

/* It asks by turns for any event after `low`, and for one in the later half. */
static bool find_latest(RangeSummary *range_summary, const Timetable *timetable,
                        WorkBudget *effort) {
    const Found found = iterator_run(&range_summary->seek, timetable, effort);
    if (found == FOUND_NOT_YET) {
        return false;
    }
    if (found == FOUND_EVENT) {
        range_summary->low = range_summary->seek.event.start;
        iterator_settle(&range_summary->seek, timetable, &range_summary->settled);
    } else if (range_summary->halving) {
        range_summary->high = range_summary->low + (range_summary->high - range_summary->low) / 2;
    } else {
        note_latest(range_summary, timetable);
        return true;
    }
    range_summary->halving = !range_summary->halving;
    const Usec skipped =
        range_summary->halving ? (range_summary->high - range_summary->low) / 2 : 0;
    iterator_begin(&range_summary->seek, timetable, range_summary->low + skipped,
                   range_summary->high);
    return true;
}

static bool count_between(RangeSummary *range_summary, const Timetable *timetable,
                          WorkBudget *effort) {
    EventCount between;
    if (!counter_run(range_summary->counter, timetable, effort, &between)) {
        return false;
    }
    range_summary->count = (EventCount){range_summary->count.count + between.count, between.exact};
    range_summary->step = RANGE_SUMMARY_DONE;
    return true;
}

bool range_summary_run(RangeSummary *range_summary, const Timetable *timetable,
                       WorkBudget *effort) {
    static bool (*const STEPS[])(RangeSummary *, const Timetable *,
                                 WorkBudget *) = {[RANGE_SUMMARY_FIRST] = walk_first,
                                                  [RANGE_SUMMARY_LATEST] = find_latest,
                                                  [RANGE_SUMMARY_COUNT] = count_between};
    while (range_summary->step != RANGE_SUMMARY_DONE) {
        if (!STEPS[range_summary->step](range_summary, timetable, effort)) {
            return false;
        }
    }
    return true;
}

void range_summary_free(RangeSummary *range_summary) {
    free(range_summary->starts.items);
    counter_free(range_summary->counter);
    memset(&range_summary->starts, 0, sizeof range_summary->starts);
    range_summary->counter = NULL;
}
