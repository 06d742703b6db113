#include "jobs/lint/rate_check.h"

#include "calendar/schedule/iterator.h"
#include "calendar/schedule/range_summary.h"

enum { MOST_EVENTS_IN_JITTER = 10000, MOST_EVENTS_IN_REACH = 200000, MOST_SAMPLES_COUNTED = 32 };

/* The number of events near one schedule's next event. */
typedef struct Sample {
    Instant start;
    uint64_t own;    /* this schedule's events in the span from `start` */
    uint64_t around; /* the sum of `own` over all samples that start in that span */
} Sample;

typedef ARRAY(Sample) Samples;

static int by_start(const void *a, const void *b) {
    return (((const Sample *)a)->start > ((const Sample *)b)->start) -
           (((const Sample *)a)->start < ((const Sample *)b)->start);
}

static int busiest_first(const void *a, const void *b) {
    return (((const Sample *)a)->around < ((const Sample *)b)->around) -
           (((const Sample *)a)->around > ((const Sample *)b)->around);
}

static EventCount events_within(const Timetable *timetable, Instant start, Usec span,
                                WorkBudget *budget) {
    CLEANUP(counter_free_p)
    Counter *counter = counter_new(timetable, start, start + MIN(span, INSTANT_MAX));
    EventCount count = {0};
    counter_run(counter, timetable, budget, &count);
    return count;
}

/* Takes one sample for each schedule. Returns the total of their events. */
static uint64_t take_samples(const Timetable *whole, Usec span, Instant now, Samples *samples,
                             WorkBudget *budget) {
    Timetable one = *whole;
    one.schedule_count = 1;
    if (whole->schedule_count > MOST_SAMPLES_COUNTED) {
        one.exception_count = one.holiday_count = 0; /* or the cost is quadratic */
    }
    uint64_t total = 0;
    for (size_t i = 0; i < whole->schedule_count && !work_budget_is_spent(budget);
         i++, one.schedules++) {
        WorkBudget for_first = work_budget_of((int64_t)WORK_BUDGET_SLICE * 128 /
                                              (int64_t)MIN(whole->schedule_count, 128U));
        Event first;
        if (iterator_collect(&one, now, INSTANT_MAX, &first, 1, &for_first) == 1) {
            const uint64_t own = events_within(&one, first.start, span, budget).count;
            ARRAY_PUSH(samples, (Sample){.start = first.start, .own = own});
            total += own + 1;
        }
        budget->left -= for_first.whole - for_first.left;
    }
    return total;
}

static void sum_around(Samples *samples, Usec span) {
    qsort(samples->items, samples->count, sizeof(Sample), by_start);
    uint64_t sum = 0;
    for (size_t i = 0, end = 0; i < samples->count; sum -= samples->items[i++].own) {
        for (; end < samples->count && samples->items[end].start - samples->items[i].start <= span;
             end++) {
            sum += samples->items[end].own;
        }
        samples->items[i].around = sum;
    }
    qsort(samples->items, samples->count, sizeof(Sample), busiest_first);
}

/* The sums count an event twice if two schedules share it, so the busiest samples are recounted
 * exactly. If there are too many schedules for that, the sum is used. */
static bool has_too_many(const Timetable *timetable, Usec span, uint64_t most, Instant now,
                         WorkBudget *budget) {
    Samples samples = {0};
    const bool may_have = take_samples(timetable, span, now, &samples, budget) > most;
    AUTO_FREE Sample *owned = samples.items;
    if (may_have) {
        sum_around(&samples, span);
    }
    for (size_t i = 0; may_have && i < MIN(samples.count, (size_t)MOST_SAMPLES_COUNTED); i++) {
        const EventCount count = events_within(timetable, owned[i].start, span, budget);
        if (count.count > most || !count.exact) {
            return MAX(count.count, owned[i].around) > most;
        }
    }
    return false;
}

bool rate_check(const Timetable *timetable, Usec jitter, Instant now, WorkBudget *budget,
                Error *error) {
    const Usec window = timetable->schedule_count > 1 ? timetable_longest_window(timetable) : 0;
    if (jitter > 0 && has_too_many(timetable, jitter, MOST_EVENTS_IN_JITTER, now, budget)) {
        return error_set(error,
                         "the jitter spans more than %d events, which would all wait at once",
                         MOST_EVENTS_IN_JITTER);
    }
    if (jitter + window > 0 && has_too_many(timetable, jitter + window + USEC_PER_MINUTE,
                                            MOST_EVENTS_IN_REACH, now, budget)) {
        error_set(error, "the job has too many events to also have %s",
                  jitter > 0 ? "jitter" : "windows");
        return error_hint(error, "make the frequent schedule a job of its own");
    }
    return true;
}
