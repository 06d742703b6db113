/* From the wall clock to instants: the one daylight-saving rule. */
#include "calendar/schedule/zoned.h"

#include "calendar/schedule/plain.h"
#include "calendar/schedule/recurrence.h"
#include "calendar/schedule/wall.h"
#include "calendar/time/timespan.h"

static int day_of(WallTime time) {
    return (int)floor_div(time, USEC_PER_DAY);
}

Usec zoned_recent_shift(const Zone *zone, const ZonePeriod *period, Instant instant) {
    if (period->from <= instant - LONGEST_SHIFT) {
        return 0;
    }
    return period->offset - zone_period(zone, period->from - 1).offset;
}

Instant zoned_reaches(const Zone *zone, WallTime time, Instant from) {
    from = MAX(from, time - LONGEST_SHIFT);
    ZonePeriod period = zone_period(zone, from);
    while (time - period.offset >= period.until) {
        from = period.until;
        period = zone_period(zone, from);
    }
    return MAX(from, time - period.offset);
}

/* The earliest wall time whose events start at `from` or later, in the period that holds `from`.
 * For a fixed-time schedule, that takes in a gap that ends just then, and leaves out times that
 * the clock has shown before. */
static WallTime earliest_wall_time(const Schedule *schedule, const ScheduleContext *context,
                                   const ZonePeriod *period, Instant from) {
    const WallTime now = from + period->offset;
    const Usec shift = zoned_recent_shift(zoned_zone(schedule, context), period, from);
    if (shift == 0) {
        return now;
    }
    const WallTime left_off = period->from + period->offset - shift;
    const bool affected =
        shift > 0 ? from == period->from && context->dst_gap == DST_GAP_RUN : now < left_off;
    return affected && !wall_is_round_the_clock(schedule, day_of(MIN(now, left_off))) ? left_off
                                                                                      : now;
}

/* A window closes when the clock first shows its end, or skips it. Those of a round-the-clock
 * schedule keep their length instead, since they open in both passes of a repeated hour. */
static Instant window_end(const Schedule *schedule, const Zone *zone, ZonePeriod period,
                          Instant start, WallEvent wall) {
    const Usec length = wall.window_minutes * USEC_PER_MINUTE;
    const WallTime end = wall.start + length;
    if (end - period.offset >= period.until && wall_is_round_the_clock(schedule, day_of(end))) {
        return start + length;
    }
    while (end - period.offset >= period.until) {
        period = zone_period(zone, period.until);
    }
    return MAX(end - period.offset, MAX(start, period.from));
}

static Event event_at(const Schedule *schedule, const Zone *zone, const ZonePeriod *period,
                      Instant start, WallEvent wall) {
    const Instant end =
        wall.window_minutes > 0 ? window_end(schedule, zone, *period, start, wall) : start;
    return (Event){start, MIN(end, INSTANT_MAX), wall.random};
}

/* All that fell into the gap before the period, or at its very start, is one event. */
static Event event_after_gap(const Schedule *schedule, const Zone *zone, const ZonePeriod *period,
                             WallEvent wall) {
    const WallTime gap_end = period->from + period->offset;
    Event event = event_at(schedule, zone, period, period->from, wall);
    bool has_windows = false;
    for (size_t i = 0; i < schedule->rule_count; i++) {
        has_windows = has_windows || schedule->rules[i].span_count > 0;
    }
    while (has_windows &&
           (wall = wall_first(schedule, wall.start + 1, day_of(gap_end))).start <= gap_end) {
        const Event other = event_at(schedule, zone, period, period->from, wall);
        event_merge(&event, &other);
    }
    return event;
}

__attribute__((noinline)) static Found first_in_calendar(const Schedule *schedule,
                                                         const ScheduleContext *context,
                                                         Instant from, Instant last,
                                                         WorkBudget *effort, Event *event) {
    const Zone *zone = zoned_zone(schedule, context);
    const int last_day = MIN(day_of(last + LONGEST_SHIFT), DAY_MAX);
    const Instant began = from;
    WallTime searched_from = WALL_NEVER;
    WallEvent wall = {.start = WALL_NEVER};
    bool bounded = false;
    while (from <= last) {
        const ZonePeriod period = zone_period(zone, from);
        const WallTime earliest = earliest_wall_time(schedule, context, &period, from);
        if (earliest > wall.start && work_budget_is_spent(effort)) {
            *event = (Event){from, from, false};
            return FOUND_NOT_YET;
        }
        if (earliest > wall.start && !bounded) {
            /* A gap swallowed an event, as it may do each year. */
            last = MIN(last, recurrence_horizon(recurrence_regular_from(schedule, 0), from));
            bounded = true;
        }
        if (earliest < searched_from || earliest > wall.start) {
            wall = wall_seek(schedule, earliest, last_day, effort);
            searched_from = earliest;
        }
        while (wall.unsure && wall.start - period.offset <= began && from == began) {
            wall = wall_seek(schedule, wall.start, last_day, effort); /* it is still in a gap */
        }
        const Instant start = wall.start != WALL_NEVER ? wall.start - period.offset : INSTANT_NEVER;
        if (start < period.until) {
            *event = start < from ? event_after_gap(schedule, zone, &period, wall)
                                  : event_at(schedule, zone, &period, start, wall);
            return event->start > last ? FOUND_NONE : wall.unsure ? FOUND_NOT_YET : FOUND_EVENT;
        }
        /* Only a change that is near can turn the clock back to before where the search began. */
        const bool near = period.until - LONGEST_SHIFT < from;
        from = near ? period.until : MAX(period.until, start - LONGEST_SHIFT);
    }
    return FOUND_NONE;
}

/* FOUND_NOT_YET leaves it to first_in_calendar: a change of the clocks is near. */
static inline Found first_of_plain(const Rule *rule, const Zone *zone, Instant from, Instant last,
                                   WorkBudget *effort, Event *event) {
    ZonePeriod period = zone_period(zone, from);
    if (from < LONGEST_SHIFT || period.from > from - LONGEST_SHIFT) {
        return FOUND_NOT_YET;
    }
    const int last_day = (int)((uint64_t)(last + LONGEST_SHIFT) / USEC_PER_DAY);
    const WallTime wall = plain_first(rule, from + period.offset, last_day);
    Instant start = wall != WALL_NEVER ? wall - period.offset : INSTANT_NEVER;
    if (start >= period.until || start > last) {
        const Usec two_months = 2 * USEC_PER_MONTH;
        effort->left -= MIN((MIN(start, last) - from) / two_months, (int64_t)YEAR_KINDS * 6);
        if (period.until < from + LONGEST_SHIFT) {
            return FOUND_NOT_YET;
        }
        if (wall == WALL_NEVER) {
            return FOUND_NONE;
        }
        period = zone_period(zone, start);
        start = wall - period.offset;
        if (period.from > start - LONGEST_SHIFT || start >= period.until) {
            return FOUND_NOT_YET;
        }
    }
    *event = (Event){start, start, false};
    return start <= last ? FOUND_EVENT : FOUND_NONE;
}

static bool first_multiple(Usec period, Instant origin, Instant from, Instant last, Event *event) {
    const Usec wait = from <= origin ? origin - from : floor_mod(origin - from, period);
    if (wait > last - from) {
        return false;
    }
    *event = (Event){.start = from + wait, .end = from + wait};
    return true;
}

Found zoned_seek(const Schedule *schedule, const ScheduleContext *context, Instant from,
                 Instant last, WorkBudget *effort, Event *event) {
    from = MAX(from, 0);
    last = MIN(last, INSTANT_MAX);
    if (from > last || schedule->kind == SCHEDULE_AT_BOOT) {
        return FOUND_NONE;
    }
    if (schedule->kind == SCHEDULE_EVERY) {
        const Instant origin = context->origin != INSTANT_NONE ? context->origin : 0;
        return first_multiple(schedule->period, origin, from, last, event) ? FOUND_EVENT
                                                                           : FOUND_NONE;
    }
    const Found found = plain_fits(schedule)
                            ? first_of_plain(schedule->rules, zoned_zone(schedule, context), from,
                                             last, effort, event)
                            : FOUND_NOT_YET;
    return found != FOUND_NOT_YET ? found
                                  : first_in_calendar(schedule, context, from, last, effort, event);
}

bool schedule_next(const Schedule *schedule, const ScheduleContext *context, Instant after,
                   Event *event) {
    WorkBudget effort = work_budget_unlimited();
    return after < INSTANT_MAX &&
           zoned_seek(schedule, context, after + 1, INSTANT_MAX, &effort, event) == FOUND_EVENT;
}

const Zone *schedule_zone(const Schedule *schedule) {
    return schedule->zone;
}

uint64_t schedule_most_in_minute(const Schedule *schedule) {
    if (schedule->kind == SCHEDULE_EVERY) {
        return (uint64_t)((USEC_PER_MINUTE - 1) / schedule->period + 1);
    }
    uint64_t most = 0;
    for (size_t index = 0; index < schedule->rule_count; index++) {
        const Rule *rule = &schedule->rules[index];
        const Extras *extras = rule_extras(rule);
        uint64_t ticks = 0;
        for (size_t i = 0; i < extras->tick_count; i++) {
            const Ticks *each = &extras->ticks[i];
            ticks += (uint64_t)(each->last - each->first) / (uint64_t)MAX(each->step, 1) + 1;
        }
        const int seconds = extras->ticks_fill_minute ? 1 : bits_count(rule->seconds);
        most += rule->span_count > 0 ? 1 : (uint64_t)seconds * MAX(ticks, 1U);
    }
    return most;
}

bool schedule_is_at_boot(const Schedule *schedule) {
    return schedule->kind == SCHEDULE_AT_BOOT;
}
