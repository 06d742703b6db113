/* It walks over the first few events. If there are more, it finds each of the latest by halving the
 * stretch in which it could lie, and has those in between counted. */
#include "calendar/schedule/range_summary.h"

#include <string.h>

#include "calendar/schedule/filter.h"
#include "calendar/schedule/memo.h"
#include "calendar/schedule/wall.h"
#include "calendar/schedule/zoned.h"

/* Counts events without visiting each. Time is cut into blocks: days, and those into hours, minutes
 * and seconds. Blocks with the same fingerprint hold the same events, so each kind is counted once.
 */

enum {
    EVENTS_VISITED_FIRST = 8,
    WORK_LIMIT = 600000, /* in searches of one rule */
    MOST_TRIES = 64,     /* at one day; each has the kinds of block that the others counted */
};

typedef enum Block { BLOCK_DAY, BLOCK_HOUR, BLOCK_MINUTE, BLOCK_SECOND, BLOCK_KINDS } Block;

static const Usec BLOCK_LENGTHS[] = {USEC_PER_DAY, USEC_PER_HOUR, USEC_PER_MINUTE, USEC_PER_SEC};

struct Counter {
    Instant from; /* all before it are in the count */
    Instant until;
    int64_t count;
    int64_t work_left;
    Iterator seek; /* for the first event from there on */
    bool has_event;
    int tries;

    /* For the length of a call. */
    Timetable timetable; /* without the exceptions: only days that they leave are counted */
    ScheduleContext context;
    WorkBudget *effort;
    Usec offset;       /* blocks start at round times by this offset */
    int64_t step_work; /* of looking at each schedule once */
    bool stopped;      /* so what count_blocks returns is too low */
    Memo *memo;

    Memo *kept; /* between calls, only once a day has taken several: it is large */
};

static bool spend(Counter *counter) {
    counter->work_left -= counter->step_work;
    counter->effort->left -= counter->step_work;
    counter->stopped |= counter->work_left < 0 || work_budget_is_spent(counter->effort);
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

/* False if a change of offset makes the block one of a kind. */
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

/* Visits up to `most` events in [*from, until), and moves `from` past them: to `until` after all.
 */
static int64_t visit(Counter *counter, Instant *from, Instant until, int64_t most) {
    Iterator seek;
    iterator_begin(&seek, &counter->timetable, *from - 1, until - 1);
    int64_t count = 0;
    for (; count < most && !counter->stopped; count++) {
        const Found found = iterator_run(&seek, &counter->timetable, counter->effort);
        counter->work_left -= counter->step_work;
        counter->stopped = found == FOUND_NOT_YET || counter->work_left < 0;
        if (found != FOUND_EVENT) {
            *from = until;
            break;
        }
        *from = seek.event.start + 1;
        iterator_on(&seek, &counter->timetable);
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
            /* Few events are quicker to visit than the blocks that they lie in. */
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

/* Those of the day of the event in hand. Sets `end` to where they end. */
static int64_t count_day(Counter *counter, const Timetable *timetable, Instant *end) {
    const Instant first = counter->seek.event.start;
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
    iterator_begin(&counter->seek, timetable, after, until);
    counter->from = counter->seek.from;
    counter->until = counter->seek.last + 1;
    counter->work_left = WORK_LIMIT;
    return counter;
}

void counter_free(Counter *counter) {
    if (counter != NULL) {
        free(counter->kept);
        free(counter);
    }
}

static void begin_call(Counter *counter, const Timetable *timetable, WorkBudget *effort) {
    counter->timetable = *timetable;
    counter->timetable.exception_count = counter->timetable.holiday_count = 0;
    counter->context = (ScheduleContext){
        .zone = timetable->zone,
        .dst_gap = timetable->dst_gap,
        .origin = timetable->not_before != INSTANT_NONE ? timetable->not_before : 0};
    counter->effort = effort;
    counter->step_work =
        timetable_moves_events(timetable) ? 0 : lines_weight(&counter->timetable, effort);
    counter->stopped = false;
}

/* It goes from each day that has an event to the next. Where events move, or the lines are too many
 * for a block's fingerprint, it goes from event to event. */
static bool count_days(Counter *counter, const Timetable *timetable, EventCount *count) {
    WorkBudget *effort = counter->effort;
    Found found = FOUND_EVENT;
    while (counter->work_left >= 0) {
        const int64_t left = effort->left;
        found = counter->has_event ? FOUND_EVENT : iterator_run(&counter->seek, timetable, effort);
        counter->work_left -= counter->step_work == 0 ? left - effort->left : found == FOUND_EVENT;
        if (found == FOUND_NOT_YET) {
            return false;
        }
        if (found == FOUND_NONE) {
            break;
        }
        Instant end = counter->seek.event.start + 1;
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
        counter->seek.event.start = end - 1;
        iterator_on(&counter->seek, timetable);
    }
    *count = (EventCount){(uint64_t)counter->count, found == FOUND_NONE};
    return true;
}

bool counter_run(Counter *counter, const Timetable *timetable, WorkBudget *effort,
                 EventCount *count) {
    Memo fresh;
    memo_clear(&fresh);
    begin_call(counter, timetable, effort);
    counter->memo = counter->kept != NULL ? counter->kept : &fresh;
    const bool done = count_days(counter, timetable, count);
    if (!done && counter->tries > 1 && counter->kept == NULL) {
        counter->kept = memory_copy(&fresh, sizeof fresh);
    }
    counter->memo = NULL;
    return done;
}

enum { FEWEST_WALKED = 8 };

void range_summary_begin(RangeSummary *range_summary, const Timetable *timetable, Instant after,
                         Instant until, size_t latest_wanted) {
    *range_summary =
        (RangeSummary){.count.exact = true,
                       .settled = settled_nothing(),
                       .step = after < until ? RANGE_SUMMARY_FIRST : RANGE_SUMMARY_DONE,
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
