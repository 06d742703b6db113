/* Counts events without visiting each. Time is cut into blocks: days, and those into hours, minutes
 * and seconds. Blocks with the same fingerprint hold the same events, so each kind is counted once.
 */
#include "schedule/except.h"
#include "schedule/filter.h"
#include "schedule/memo.h"
#include "schedule/wall.h"
#include "schedule/zoned.h"

enum {
    EVENTS_VISITED_FIRST = 8,
    WORK_LIMIT = 400000, /* in searches of one rule */
    FILTER_WORK = 2,
};

typedef enum Block { BLOCK_DAY, BLOCK_HOUR, BLOCK_MINUTE, BLOCK_SECOND, BLOCK_KINDS } Block;

static const Usec BLOCK_LENGTHS[] = {USEC_PER_DAY, USEC_PER_HOUR, USEC_PER_MINUTE, USEC_PER_SEC};

typedef struct Counter {
    Timetable timetable; /* without the exceptions: only days that they leave are counted */
    ScheduleContext context;
    Usec offset;       /* blocks start at round times by this offset */
    int64_t step_work; /* of looking at each schedule once */
    int64_t work_left;
    Memo memo;
} Counter;

static bool spend(Counter *counter) {
    counter->work_left -= counter->step_work;
    return counter->work_left >= 0;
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
static int64_t visit(const Timetable *timetable, Instant *from, Instant until, int64_t most) {
    int64_t count = 0;
    for (Event event; count < most; count++) {
        if (!timetable_first(timetable, *from - 1, until - 1, &event)) {
            *from = until;
            break;
        }
        *from = event.start + 1;
    }
    return count;
}

static int64_t visit_some(Counter *counter, Instant *from, Instant until, int64_t most) {
    const int64_t count = visit(&counter->timetable, from, until, most);
    counter->work_left -= (count + 1) * counter->step_work;
    return count;
}

/* The events in [from, until), by blocks of this kind. */
/* NOLINTNEXTLINE(misc-no-recursion): it goes no deeper than there are kinds of block. */
static int64_t count_blocks(Counter *counter, Block block, Instant from, Instant until) {
    if (block == BLOCK_KINDS) {
        return visit_some(counter, &from, until, counter->work_left / counter->step_work);
    }
    const Usec length = BLOCK_LENGTHS[block];
    int64_t total = 0;
    while (from < until && (block == BLOCK_DAY || spend(counter))) {
        const Instant end = MIN(until, from + length - floor_mod(from + counter->offset, length));
        MemoKey key = {.second = block};
        const bool common =
            end - from == length && block_fingerprint(counter, block, from, &key.first);
        int64_t count = 0;
        if (!common || !memo_find(&counter->memo, key, &count)) {
            /* Few events are quicker to visit than the blocks that they lie in. */
            Instant rest = from;
            count = visit_some(counter, &rest, end, EVENTS_VISITED_FIRST);
            count += rest < end ? count_blocks(counter, block + 1, rest, end) : 0;
            if (common) {
                memo_add(&counter->memo, key, count);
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

static int64_t step_work(const Timetable *timetable) {
    int64_t work = 0;
    for (size_t i = 0; i < timetable->schedule_count; i++) {
        const Schedule *schedule = timetable->schedules[i];
        work += schedule->rule_count == 0;
        for (size_t j = 0; j < schedule->rule_count; j++) {
            const Rule *rule = &schedule->rules[j];
            const Extras *extras = rule_extras(rule);
            work += 1 + (rule->span_count + extras->tick_count + extras->ordinal_count) / 8;
            work +=
                schedule->filter != NULL ? FILTER_WORK + schedule->filter->exclusion_count / 8 : 0;
        }
    }
    return MAX(work, 1);
}

/* Goes from each day that has an event to the next. */
static EventCount count_days(const Timetable *timetable, Instant from, Instant until) {
    Counter counter;
    counter.timetable = *timetable;
    counter.timetable.exception_count = 0;
    counter.context = timetable_context(timetable);
    counter.step_work = step_work(timetable);
    counter.work_left = WORK_LIMIT;
    memo_clear(&counter.memo);

    int64_t count = 0;
    for (Event first; spend(&counter) && timetable_first(timetable, from - 1, until - 1, &first);) {
        const ZonePeriod period = zone_period(timetable->zone, first.start);
        const Instant midnight = first.start - floor_mod(first.start + period.offset, USEC_PER_DAY);
        const Instant day_end = MIN(midnight + USEC_PER_DAY, period.until);
        const Instant end = is_sole_every(timetable) && timetable->exception_count == 0
                                ? until
                                : MIN(day_end, until);
        if (is_sole_every(timetable)) {
            count += (end - 1 - first.start) / timetable->schedules[0]->period + 1;
        } else {
            counter.offset = period.offset;
            count += count_blocks(&counter, BLOCK_DAY, MAX(from, MAX(midnight, period.from)), end);
        }
        from = end;
    }
    return (EventCount){(uint64_t)count, counter.work_left >= 0};
}

EventCount timetable_count(const Timetable *timetable, Instant after, Instant until) {
    const Instant last = MIN(MIN(until, timetable->not_after), INSTANT_MAX);
    if (after >= last) {
        return (EventCount){.exact = true};
    }
    Instant from = MAX(after + 1, 0);
    const int64_t visited = visit(timetable, &from, last + 1, EVENTS_VISITED_FIRST);
    EventCount total = from <= last ? count_days(timetable, from, last + 1) : (EventCount){0, true};
    total.count += (uint64_t)visited;
    return total;
}
