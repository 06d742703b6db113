/* From the wall clock to instants: the one daylight-saving rule. */
#include "calendar/schedule/zoned.h"

#include "calendar/schedule/recurrence.h"
#include "calendar/schedule/rule.h"
#include "calendar/schedule/wall.h"
#include "calendar/time/timespan.h"

/* The fast path, for a plain schedule (one rule with only bit sets) away from any clock change.
 * Nearly every search takes it. */

static inline bool plain_fits(const Schedule *schedule) {
    const Rule *rule = schedule->rules;
    return schedule->rule_count == 1 && schedule->filter == NULL && rule->extras == NULL &&
           rule->span_count == 0 && rule_has_all_years(rule);
}

/* Or DAY_NEVER. It need not look past `last_day`, but may. */
static inline int plain_first_day(const Rule *rule, int from, int last_day) {
    if (rule->days != ALL_DAYS || rule->months != ALL_MONTHS || rule->weekdays == 0 ||
        rule->day_or_weekday) {
        return dates_first(rule, from, last_day);
    }
    const unsigned two_weeks = rule->weekdays | (unsigned)rule->weekdays << 7;
    return from + bits_first(two_weeks >> civil_weekday(from));
}

/* As wall_first, from a time that is not negative. */
static inline WallTime plain_first(const Rule *rule, WallTime from, int last_day) {
    const uint64_t now = ((uint64_t)from + USEC_PER_SEC - 1) / USEC_PER_SEC;
    const int today = (int)(now / SECONDS_PER_DAY);
    int second = times_first_second(rule, (int)(now % SECONDS_PER_DAY));
    const int day = plain_first_day(rule, today + (second == SECONDS_PER_DAY), last_day);
    if (day != today) {
        second = times_first_second(rule, 0);
    }
    return day <= DAY_MAX && second < SECONDS_PER_DAY
               ? ((WallSecond)day * SECONDS_PER_DAY + second) * USEC_PER_SEC
               : WALL_NEVER;
}

/* The general search. */

static int day_of(WallTime time) {
    return (int)floor_div(time, USEC_PER_DAY);
}

Usec zoned_recent_shift(const Zone *zone, const ZonePeriod *period, Instant instant) {
    if (period->from <= instant - LONGEST_SHIFT) {
        return 0;
    }
    return period->offset - zone_period(zone, period->from - 1).offset;
}

/* The earliest wall time whose events start at `from` or later, in the period that contains `from`.
 * For a fixed-time schedule, this includes a gap that ends exactly then, and excludes repeated
 * times that the clock has already shown. */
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
                                                         WorkBudget *budget, Event *event) {
    const Zone *zone = zoned_zone(schedule, context);
    const int last_day = MIN(day_of(last + LONGEST_SHIFT), DAY_MAX);
    const Instant began = from;
    WallTime searched_from = WALL_NEVER;
    WallEvent wall = {.start = WALL_NEVER};
    bool bounded = false;
    while (from <= last) {
        const ZonePeriod period = zone_period(zone, from);
        const WallTime earliest = earliest_wall_time(schedule, context, &period, from);
        if (earliest > wall.start && work_budget_is_spent(budget)) {
            *event = (Event){from, from, false};
            return FOUND_NOT_YET;
        }
        if (earliest > wall.start && !bounded) {
            /* An event fell into a gap and was skipped. That may happen every year. */
            last = MIN(last, recurrence_horizon(recurrence_regular_from(schedule, 0), from));
            bounded = true;
        }
        if (earliest < searched_from || earliest > wall.start) {
            wall = wall_search(schedule, earliest, last_day, budget);
            searched_from = earliest;
        }
        while (wall.unsure && wall.start - period.offset <= began && from == began) {
            wall = wall_search(schedule, wall.start, last_day, budget); /* it is still in a gap */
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

/* Returns FOUND_NOT_YET near a clock change, which only first_in_calendar can handle. */
static inline Found first_of_plain(const Rule *rule, const Zone *zone, Instant from, Instant last,
                                   WorkBudget *budget, Event *event) {
    ZonePeriod period = zone_period(zone, from);
    if (from < LONGEST_SHIFT || period.from > from - LONGEST_SHIFT) {
        return FOUND_NOT_YET;
    }
    const int last_day = (int)((uint64_t)(last + LONGEST_SHIFT) / USEC_PER_DAY);
    const WallTime wall = plain_first(rule, from + period.offset, last_day);
    Instant start = wall != WALL_NEVER ? wall - period.offset : INSTANT_NEVER;
    if (start >= period.until || start > last) {
        const Usec two_months = 2 * USEC_PER_MONTH;
        budget->left -= MIN((MIN(start, last) - from) / two_months, (int64_t)YEAR_KINDS * 6);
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

Found zoned_search(const Schedule *schedule, const ScheduleContext *context, Instant from,
                   Instant last, WorkBudget *budget, Event *event) {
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
                                             last, budget, event)
                            : FOUND_NOT_YET;
    return found != FOUND_NOT_YET ? found
                                  : first_in_calendar(schedule, context, from, last, budget, event);
}

bool schedule_next(const Schedule *schedule, const ScheduleContext *context, Instant after,
                   Event *event) {
    WorkBudget budget = work_budget_unlimited();
    return after < INSTANT_MAX &&
           zoned_search(schedule, context, after + 1, INSTANT_MAX, &budget, event) == FOUND_EVENT;
}

/* Events that are moved to another day, at the same wall-clock time. */

/* For a schedule that does not follow the job's wall clock: the job's wall time of its first event
 * from `from` on, within that day. */
static WallEvent first_in_job_zone(const Schedule *schedule, const ScheduleContext *context,
                                   WallTime from, WorkBudget *budget) {
    const WallTime day_end = from - floor_mod(from, USEC_PER_DAY) + USEC_PER_DAY;
    WallEvent first = {.start = WALL_NEVER};
    for (Instant next = from - LONGEST_SHIFT; next < day_end + LONGEST_SHIFT;) {
        const ZonePeriod period = zone_period(context->zone, next);
        Event event;
        const Found found =
            zoned_search(schedule, context, MAX(period.from, from - period.offset),
                         MIN(period.until, day_end - period.offset) - 1, budget, &event);
        if (found != FOUND_NONE) {
            wall_event_merge(&first,
                             (WallEvent){event.start + period.offset,
                                         (int32_t)((event.end - event.start) / USEC_PER_MINUTE),
                                         event.random, found == FOUND_NOT_YET});
        }
        next = period.until;
    }
    return first;
}

/* The earliest wall time that occurs at `from` or later. */
static WallTime earliest_wall_time_from(const ScheduleContext *context, Instant from) {
    const ZonePeriod period = zone_period(context->zone, from);
    const WallTime now = from + period.offset;
    const Usec shift = zoned_recent_shift(context->zone, &period, from);
    if (shift > 0 && from == period.from && context->dst_gap == DST_GAP_RUN) {
        return now - shift;
    }
    return shift < 0 ? MAX(now, period.from + period.offset - shift) : now;
}

Found shifted_search(const Schedule *schedule, const ScheduleContext *context, int shift,
                     Instant from, Instant last, WorkBudget *budget, Event *event) {
    const Zone *zone = context->zone;
    const Usec distance = shift * USEC_PER_DAY;
    const WallTime midnight = zone_day(zone, from) * USEC_PER_DAY + distance;
    const WallTime earliest = earliest_wall_time_from(context, from) + distance;
    WallEvent wall = {.start = MAX(earliest, midnight)};
    Instant start;
    do {
        wall = zoned_is_local(schedule, zone)
                   ? wall_search(schedule, wall.start, (int)(midnight / USEC_PER_DAY), budget)
                   : first_in_job_zone(schedule, context, wall.start, budget);
        if (wall.start >= midnight + USEC_PER_DAY) {
            return FOUND_NONE;
        }
        start = zone_reaches(zone, wall.start - distance, from);
    } while (wall.unsure && start == from);
    if (start > last) {
        return FOUND_NONE;
    }
    *event = (Event){start, start + wall.window_minutes * USEC_PER_MINUTE, wall.random};
    const bool skipped = context->dst_gap == DST_GAP_SKIP &&
                         start + zone_period(zone, start).offset != wall.start - distance;
    return wall.unsure || skipped ? FOUND_NOT_YET : FOUND_EVENT;
}
