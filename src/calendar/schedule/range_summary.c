/* A summary walks over the first few events. If there are more, it finds each of the latest by
 * bisection, and counts those in between with a Counter. */
#include "calendar/schedule/range_summary.h"

#include <string.h>

#include "calendar/schedule/filter.h"
#include "calendar/schedule/memo.h"
#include "calendar/schedule/wall.h"
#include "calendar/schedule/working_days.h"
#include "calendar/schedule/zoned.h"

/* A Counter avoids visiting each event. Time is divided into blocks: days, hours, minutes and
 * seconds. Blocks with the same fingerprint hold the same events, so each kind is counted once. */

enum {
    EVENTS_VISITED_FIRST = 8,
    WORK_LIMIT = 600000, /* in searches of one rule */
    MOST_TRIES = 64,     /* for one day; each try reuses the blocks counted before */
};

typedef enum Block { BLOCK_DAY, BLOCK_HOUR, BLOCK_MINUTE, BLOCK_SECOND, BLOCK_KINDS } Block;

static const Usec BLOCK_LENGTHS[] = {USEC_PER_DAY, USEC_PER_HOUR, USEC_PER_MINUTE, USEC_PER_SEC};

struct Counter {
    Instant from; /* all before it are in the count */
    Instant until;
    int64_t count;
    int64_t work_left;
    Iterator iterator; /* for the first event from there on */
    bool has_event;
    int tries;

    /* These are valid during one call. */
    Timetable timetable; /* without the exceptions: only days that are not off are counted */
    ScheduleContext context;
    WorkBudget *budget;
    Usec offset;       /* blocks start at round times by this offset */
    int64_t step_work; /* of looking at each schedule once */
    bool stopped;      /* if set, the result of count_blocks is too low */
    Memo *memo;

    Memo *kept; /* large, so kept between calls only if one day needs several */
};

static bool spend(Counter *counter) {
    counter->work_left -= counter->step_work;
    counter->budget->left -= counter->step_work;
    counter->stopped |= counter->work_left < 0 || work_budget_is_spent(counter->budget);
    return !counter->stopped;
}

/* Of the block that starts at `start`, which is a round time. */
static uint64_t rule_fingerprint(const Schedule *schedule, const Rule *rule, Block block,
                                 WallTime start) {
    if (start < 0) {
        return 0;
    }
    const int day = (int)(start / USEC_PER_DAY);
    const int second = (int)(start % USEC_PER_DAY / USEC_PER_SEC);
    if (schedule->filter != NULL) {
        if (block <= BLOCK_HOUR) {
            return fingerprint_add(filter_day_fingerprint(schedule->filter, rule, day),
                                   (uint64_t)second);
        }
        const uint64_t seconds =
            filter_seconds(schedule->filter, rule, start / USEC_PER_MINUTE * 60);
        return block == BLOCK_MINUTE ? seconds : bits_have(seconds, second % 60);
    }
    if (rule->span_count > 0) {
        if (block <= BLOCK_HOUR) {
            return (uint64_t)(second << 2 | dates_have_day(rule, day - 1) << 1 |
                              dates_have_day(rule, day));
        }
        const Schedule alone = {.rules = &schedule->rules[rule - schedule->rules], .rule_count = 1};
        return wall_first(&alone, start, day).start == start;
    }
    if ((block >= BLOCK_HOUR && !bits_have(rule->hours, second / SECONDS_PER_HOUR)) ||
        (block >= BLOCK_MINUTE && !bits_have(rule->minutes, second / 60 % 60)) ||
        !dates_have_day(rule, day)) {
        return 0;
    }
    if (block < BLOCK_SECOND) {
        return 1;
    }
    return rule_extras(rule)->ticks_fill_minute ? (uint64_t)(second % 60 + 1)
                                                : bits_have(rule->seconds, second % 60);
}

/* False if a change of offset makes the block unique. */
static bool add_calendar(const Counter *counter, const Schedule *schedule, Block block,
                         Instant start, uint64_t *fingerprint) {
    const Usec length = BLOCK_LENGTHS[block];
    const Zone *zone = zoned_zone(schedule, &counter->context);
    const ZonePeriod period = zone_period(zone, start);
    const WallTime wall = start + period.offset;
    const Usec shift = zoned_recent_shift(zone, &period, start);
    const Instant repeats_until = shift < 0 ? period.from - shift : INSTANT_NONE;
    if (start + length > period.until || (shift > 0 && start == period.from) ||
        (start < repeats_until && start + length > repeats_until)) {
        return false;
    }
    if (start < repeats_until &&
        !wall_is_round_the_clock(schedule, (int)floor_div(wall, USEC_PER_DAY))) {
        *fingerprint = fingerprint_add(*fingerprint, UINT64_MAX);
        return true;
    }
    /* In another zone than the timetable's, the block may straddle two of the schedule's own. */
    const Usec late = floor_mod(wall, length);
    *fingerprint = fingerprint_add(*fingerprint, (uint64_t)late);
    for (WallTime own = wall - late; own < wall + length; own += length) {
        for (size_t i = 0; i < schedule->rule_count; i++) {
            *fingerprint = fingerprint_add(
                *fingerprint, rule_fingerprint(schedule, &schedule->rules[i], block, own));
        }
    }
    return true;
}

static bool block_fingerprint(const Counter *counter, Block block, Instant start,
                              uint64_t *fingerprint) {
    *fingerprint = 0;
    for (size_t i = 0; i < counter->timetable.schedule_count; i++) {
        const Schedule *schedule = counter->timetable.schedules[i];
        if (schedule->kind == SCHEDULE_EVERY) {
            const Usec wait = floor_mod(counter->context.origin - start, schedule->period);
            *fingerprint = fingerprint_add(*fingerprint, (uint64_t)MIN(wait, BLOCK_LENGTHS[block]));
        } else if (!add_calendar(counter, schedule, block, start, fingerprint)) {
            return false;
        }
    }
    return true;
}

/* Visits up to `most` events in [*from, until), and advances `from` past them, or to `until` if
 * there are no more. */
static int64_t visit(Counter *counter, Instant *from, Instant until, int64_t most) {
    Iterator iterator;
    iterator_begin(&iterator, &counter->timetable, *from - 1, until - 1);
    int64_t count = 0;
    for (; count < most && !counter->stopped; count++) {
        const Found found = iterator_run(&iterator, &counter->timetable, counter->budget);
        counter->work_left -= counter->step_work;
        counter->stopped = found == FOUND_NOT_YET || counter->work_left < 0;
        if (found != FOUND_EVENT) {
            *from = until;
            break;
        }
        *from = iterator.event.start + 1;
        iterator_advance(&iterator, &counter->timetable);
    }
    return count;
}

/* The events in [from, until), by blocks of this kind. */
/* NOLINTNEXTLINE(misc-no-recursion): it goes no deeper than there are kinds of block. */
static int64_t count_blocks(Counter *counter, Block block, Instant from, Instant until) {
    if (block == BLOCK_KINDS) {
        return visit(counter, &from, until, INT64_MAX);
    }
    const Usec length = BLOCK_LENGTHS[block];
    int64_t total = 0;
    while (from < until && (block == BLOCK_DAY || spend(counter))) {
        const Instant end = MIN(until, from + length - floor_mod(from + counter->offset, length));
        MemoKey key = {.second = block};
        const bool common =
            end - from == length && block_fingerprint(counter, block, from, &key.first);
        int64_t count = 0;
        if (!common || !memo_find(counter->memo, key, &count)) {
            /* A few events are quicker to visit than the blocks that contain them. */
            Instant rest = from;
            count = visit(counter, &rest, end, EVENTS_VISITED_FIRST);
            count += rest < end ? count_blocks(counter, block + 1, rest, end) : 0;
            if (common && !counter->stopped) {
                memo_add(counter->memo, key, count);
            }
        }
        total += count;
        from = end;
    }
    return total;
}

static bool is_sole_every(const Timetable *timetable) {
    return timetable->schedule_count == 1 && timetable->schedules[0]->kind == SCHEDULE_EVERY;
}

/* Counts the events on the day of the current event. Sets `end` to the end of the counted range. */
static int64_t count_day(Counter *counter, const Timetable *timetable, Instant *end) {
    const Instant first = counter->iterator.event.start;
    const ZonePeriod period = zone_period(timetable->zone, first);
    const Instant midnight = first - floor_mod(first + period.offset, USEC_PER_DAY);
    *end = MIN(MIN(midnight + USEC_PER_DAY, period.until), counter->until);
    if (is_sole_every(timetable)) {
        *end = timetable_exceptions(timetable) == 0 ? counter->until : *end;
        return (*end - 1 - first) / timetable->schedules[0]->period + 1;
    }
    counter->offset = period.offset;
    return count_blocks(counter, BLOCK_DAY, MAX(counter->from, MAX(midnight, period.from)), *end);
}

Counter *counter_new(const Timetable *timetable, Instant after, Instant until) {
    Counter *counter = NEW(Counter);
    iterator_begin(&counter->iterator, timetable, after, until);
    counter->from = counter->iterator.from;
    counter->until = counter->iterator.last + 1;
    counter->work_left = WORK_LIMIT;
    return counter;
}

void counter_free(Counter *counter) {
    if (counter != NULL) {
        free(counter->kept);
        free(counter);
    }
}

static void begin_call(Counter *counter, const Timetable *timetable, WorkBudget *budget) {
    counter->timetable = *timetable;
    counter->timetable.exception_count = counter->timetable.holiday_count = 0;
    counter->context = (ScheduleContext){
        .zone = timetable->zone,
        .dst_gap = timetable->dst_gap,
        .origin = timetable->not_before != INSTANT_NONE ? timetable->not_before : 0};
    counter->budget = budget;
    counter->step_work =
        timetable_moves_events(timetable) ? 0 : timetable_weight(&counter->timetable, budget);
    for (size_t i = 0; counter->step_work > 0 && i < timetable->schedule_count; i++) {
        if (working_days_are_counted(timetable->schedules[i], timetable)) {
            counter->step_work = 0;
        }
    }
    counter->stopped = false;
}

/* Goes from one day with events to the next. If events move, working days are counted, or there are
 * too many lines to fingerprint a block, it goes from event to event instead. */
static bool count_days(Counter *counter, const Timetable *timetable, EventCount *count) {
    WorkBudget *budget = counter->budget;
    Found found = FOUND_EVENT;
    while (counter->work_left >= 0) {
        const int64_t left = budget->left;
        found =
            counter->has_event ? FOUND_EVENT : iterator_run(&counter->iterator, timetable, budget);
        counter->work_left -= counter->step_work == 0 ? left - budget->left : found == FOUND_EVENT;
        if (found == FOUND_NOT_YET) {
            return false;
        }
        if (found == FOUND_NONE) {
            break;
        }
        Instant end = counter->iterator.event.start + 1;
        const int64_t more = counter->step_work > 0 ? count_day(counter, timetable, &end) : 1;
        counter->has_event = counter->stopped;
        if (counter->stopped && counter->work_left >= 0 && ++counter->tries < MOST_TRIES) {
            return false;
        }
        counter->count += more;
        if (counter->stopped) {
            break;
        }
        counter->tries = 0;
        counter->from = end;
        counter->iterator.event.start = end - 1;
        iterator_advance(&counter->iterator, timetable);
    }
    *count = (EventCount){(uint64_t)counter->count, found == FOUND_NONE};
    return true;
}

bool counter_run(Counter *counter, const Timetable *timetable, WorkBudget *budget,
                 EventCount *count) {
    Memo fresh;
    memo_clear(&fresh);
    begin_call(counter, timetable, budget);
    counter->memo = counter->kept != NULL ? counter->kept : &fresh;
    const bool done = count_days(counter, timetable, count);
    if (!done && counter->tries > 1 && counter->kept == NULL) {
        counter->kept = memory_copy(&fresh, sizeof fresh);
    }
    counter->memo = NULL;
    return done;
}

/* RangeSummary. */

enum { FEWEST_WALKED = 8 };

void range_summary_begin(RangeSummary *summary, const Timetable *timetable, Instant after,
                         Instant until, size_t latest_wanted) {
    *summary = (RangeSummary){.count.exact = true,
                              .handled = handled_events_none(),
                              .step = after < until ? RANGE_SUMMARY_FIRST : RANGE_SUMMARY_DONE,
                              .wanted = latest_wanted,
                              .until = MIN(until, INSTANT_MAX)};
    iterator_begin(&summary->iterator, timetable, after, until);
}

static Instant last_walked(const RangeSummary *summary) {
    return summary->starts.items[summary->walked - 1];
}

static void look_for_latest(RangeSummary *summary, const Timetable *timetable, Instant high) {
    summary->step = RANGE_SUMMARY_LATEST;
    summary->low = last_walked(summary);
    summary->high = high;
    summary->halving = false;
    iterator_begin(&summary->iterator, timetable, summary->low, high);
}

static bool walk_first(RangeSummary *summary, const Timetable *timetable, WorkBudget *budget) {
    while (summary->walked < MAX(summary->wanted, (size_t)FEWEST_WALKED)) {
        const Found found = iterator_run(&summary->iterator, timetable, budget);
        if (found != FOUND_EVENT) {
            summary->step = found == FOUND_NONE ? RANGE_SUMMARY_DONE : RANGE_SUMMARY_FIRST;
            return found == FOUND_NONE;
        }
        ARRAY_PUSH(&summary->starts, summary->iterator.event.start);
        summary->first = summary->starts.items[0];
        summary->count.count = ++summary->walked;
        iterator_mark_handled(&summary->iterator, timetable, &summary->handled);
        iterator_advance(&summary->iterator, timetable);
    }
    look_for_latest(summary, timetable, summary->until);
    return true;
}

/* Records `low`, which is the latest event not yet recorded. */
static void note_latest(RangeSummary *summary, const Timetable *timetable) {
    if (summary->low == last_walked(summary)) {
        summary->step = RANGE_SUMMARY_DONE;
        return;
    }
    ARRAY_PUSH(&summary->starts, 0);
    Instant *latest = summary->starts.items + summary->walked;
    const size_t count = summary->starts.count - summary->walked;
    memmove(latest + 1, latest, (count - 1) * sizeof *latest);
    *latest = summary->low;
    summary->count.count++;
    if (count < summary->wanted) {
        look_for_latest(summary, timetable, summary->low - 1);
    } else {
        summary->step = RANGE_SUMMARY_COUNT;
        summary->counter = counter_new(timetable, last_walked(summary), summary->low - 1);
    }
}

/* Alternates between asking for any event after `low`, and for one in the later half. */
static bool find_latest(RangeSummary *summary, const Timetable *timetable, WorkBudget *budget) {
    const Found found = iterator_run(&summary->iterator, timetable, budget);
    if (found == FOUND_NOT_YET) {
        return false;
    }
    if (found == FOUND_EVENT) {
        summary->low = summary->iterator.event.start;
        iterator_mark_handled(&summary->iterator, timetable, &summary->handled);
    } else if (summary->halving) {
        summary->high = summary->low + (summary->high - summary->low) / 2;
    } else {
        note_latest(summary, timetable);
        return true;
    }
    summary->halving = !summary->halving;
    const Usec skipped = summary->halving ? (summary->high - summary->low) / 2 : 0;
    iterator_begin(&summary->iterator, timetable, summary->low + skipped, summary->high);
    return true;
}

static bool count_between(RangeSummary *summary, const Timetable *timetable, WorkBudget *budget) {
    EventCount between;
    if (!counter_run(summary->counter, timetable, budget, &between)) {
        return false;
    }
    summary->count = (EventCount){summary->count.count + between.count, between.exact};
    summary->step = RANGE_SUMMARY_DONE;
    return true;
}

bool range_summary_run(RangeSummary *summary, const Timetable *timetable, WorkBudget *budget) {
    static bool (*const STEPS[])(RangeSummary *, const Timetable *,
                                 WorkBudget *) = {[RANGE_SUMMARY_FIRST] = walk_first,
                                                  [RANGE_SUMMARY_LATEST] = find_latest,
                                                  [RANGE_SUMMARY_COUNT] = count_between};
    while (summary->step != RANGE_SUMMARY_DONE) {
        if (!STEPS[summary->step](summary, timetable, budget)) {
            return false;
        }
    }
    return true;
}

void range_summary_free(RangeSummary *summary) {
    free(summary->starts.items);
    counter_free(summary->counter);
    memset(&summary->starts, 0, sizeof summary->starts);
    summary->counter = NULL;
}
