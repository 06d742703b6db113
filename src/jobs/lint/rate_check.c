#include "jobs/lint/rate_check.h"

#include "calendar/schedule/iterator.h"
#include "calendar/schedule/range_summary.h"

enum { MOST_EVENTS_IN_JITTER = 10000, MOST_EVENTS_IN_REACH = 200000, MOST_SPOTS_COUNTED = 32 };

/* Where one schedule next fires. */
typedef struct Spot {
    Instant start;
    uint64_t own;    /* its events in the span from there */
    uint64_t around; /* the same of all the schedules that begin within the span, summed */
} Spot;

typedef ARRAY(Spot) Spots;

static int by_start(const void *a, const void *b) {
    return (((const Spot *)a)->start > ((const Spot *)b)->start) -
           (((const Spot *)a)->start < ((const Spot *)b)->start);
}

static int busiest_first(const void *a, const void *b) {
    return (((const Spot *)a)->around < ((const Spot *)b)->around) -
           (((const Spot *)a)->around > ((const Spot *)b)->around);
}

static EventCount events_within(const Timetable *timetable, Instant start, Usec span,
                                WorkBudget *effort) {
    CLEANUP(counter_free_p)
    Counter *counter = counter_new(timetable, start, start + MIN(span, INSTANT_MAX));
    EventCount count = {0};
    counter_run(counter, timetable, effort, &count);
    return count;
}

/* Returns the sum of their own events. */
static uint64_t find_spots(const Timetable *whole, Usec span, Instant now, Spots *spots,
                           WorkBudget *effort) {
    Timetable one = *whole;
    one.schedule_count = 1;
    if (whole->schedule_count > MOST_SPOTS_COUNTED) {
        one.exception_count = one.holiday_count = 0; /* or the work would be their product */
    }
    uint64_t total = 0;
    for (size_t i = 0; i < whole->schedule_count && !work_budget_is_spent(effort);
         i++, one.schedules++) {
        WorkBudget for_first =
            work_budget_of((int64_t)EFFORT_SLICE * 128 / (int64_t)MIN(whole->schedule_count, 128U));
        Event first;
        if (iterator_some(&one, now, INSTANT_MAX, &first, 1, &for_first) == 1) {
            const uint64_t own = events_within(&one, first.start, span, effort).count;
            ARRAY_PUSH(spots, (Spot){.start = first.start, .own = own});
            total += own + 1;
        }
        effort->left -= for_first.whole - for_first.left;
    }
    return total;
}

static void sum_around(Spots *spots, Usec span) {
    qsort(spots->items, spots->count, sizeof(Spot), by_start);
    uint64_t sum = 0;
    for (size_t i = 0, end = 0; i < spots->count; sum -= spots->items[i++].own) {
        for (; end < spots->count && spots->items[end].start - spots->items[i].start <= span;
             end++) {
            sum += spots->items[end].own;
        }
        spots->items[i].around = sum;
    }
    qsort(spots->items, spots->count, sizeof(Spot), busiest_first);
}

/* The sums take an event that several schedules share for several, so the busiest spots are counted
 * properly. Where the schedules are too many for that, the sum stands. */
static bool has_too_many(const Timetable *timetable, Usec span, uint64_t most, Instant now,
                         WorkBudget *effort) {
    Spots spots = {0};
    const bool may_have = find_spots(timetable, span, now, &spots, effort) > most;
    AUTO_FREE Spot *owned = spots.items;
    if (may_have) {
        sum_around(&spots, span);
    }
    for (size_t i = 0; may_have && i < MIN(spots.count, (size_t)MOST_SPOTS_COUNTED); i++) {
        const EventCount count = events_within(timetable, owned[i].start, span, effort);
        if (count.count > most || !count.exact) {
            return MAX(count.count, owned[i].around) > most;
        }
    }
    return false;
}

bool rate_check(const Timetable *timetable, Usec jitter, Instant now, WorkBudget *effort,
                Error *error) {
    const Usec window = timetable->schedule_count > 1 ? timetable_longest_window(timetable) : 0;
    if (jitter > 0 && has_too_many(timetable, jitter, MOST_EVENTS_IN_JITTER, now, effort)) {
        return error_set(error,
                         "the jitter spans more than %d events, which would all wait at once",
                         MOST_EVENTS_IN_JITTER);
    }
    if (jitter + window > 0 && has_too_many(timetable, jitter + window + USEC_PER_MINUTE,
                                            MOST_EVENTS_IN_REACH, now, effort)) {
        error_set(error, "the job has too many events to also have %s",
                  jitter > 0 ? "jitter" : "windows");
        return error_hint(error, "make the frequent schedule a job of its own");
    }
    return true;
}
