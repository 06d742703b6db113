#include "schedule/except.h"

#include "schedule/wall.h"
#include "schedule/zoned.h"

static int local_day(const Zone *zone, Instant instant) {
    return (int)floor_div(instant + zone_period(zone, instant).offset, USEC_PER_DAY);
}

/* The first instant from `from` on that is in this day or a later one. */
static Instant day_start(const Zone *zone, int day, Instant from) {
    const WallTime midnight = day * USEC_PER_DAY;
    from = MAX(from, midnight - LONGEST_SHIFT);
    ZonePeriod period = zone_period(zone, from);
    while (midnight - period.offset >= period.until) {
        from = period.until;
        period = zone_period(zone, from);
    }
    return MAX(from, midnight - period.offset);
}

/* Clocks have been turned back across midnight, so a day may come in two pieces. */
static bool day_is_removed(const Timetable *timetable, int day) {
    const ScheduleContext context = timetable_context(timetable);
    const WallTime midnight = day * USEC_PER_DAY;
    for (Instant next = midnight - LONGEST_SHIFT; next < midnight + USEC_PER_DAY + LONGEST_SHIFT;) {
        const ZonePeriod period = zone_period(timetable->zone, next);
        const Instant from = MAX(period.from, midnight - period.offset);
        const Instant until = MIN(period.until, midnight + USEC_PER_DAY - period.offset);
        for (size_t i = 0; i < timetable->exception_count; i++) {
            Event event;
            if (zoned_first(timetable->exceptions[i], &context, from, until - 1, &event)) {
                return true;
            }
        }
        next = period.until;
    }
    return false;
}

bool except_removes(const Timetable *timetable, Instant start) {
    return timetable->exception_count > 0 &&
           day_is_removed(timetable, local_day(timetable->zone, start));
}

static bool follows_local_calendar(const Timetable *timetable, const Schedule *schedule) {
    return schedule->kind == SCHEDULE_CALENDAR &&
           (schedule->zone == NULL || schedule->zone == timetable->zone);
}

/* The days that may have an event and may not be removed, were the clocks never changed. */
static uint32_t hopeful_days(const Timetable *timetable, const Month *month) {
    uint32_t days = 0;
    for (size_t i = 0; i < timetable->schedule_count; i++) {
        const Schedule *schedule = timetable->schedules[i];
        days |= follows_local_calendar(timetable, schedule) ? wall_days(schedule, month) : ALL_DAYS;
    }
    for (size_t i = 0; i < timetable->exception_count; i++) {
        const Schedule *exception = timetable->exceptions[i];
        if (follows_local_calendar(timetable, exception)) {
            days &= ~wall_certain_days(exception, month);
        } else if (exception->kind == SCHEDULE_EVERY && exception->period <= USEC_PER_DAY) {
            days = 0;
        }
    }
    return days;
}

/* The days on either side of each gap, which can move an event to another day or take it away.
 * `period` moves on through the months. */
static uint32_t days_at_gaps(const Zone *zone, ZonePeriod *period, const Month *month) {
    uint64_t days = 0;
    for (ZonePeriod before = *period; before.until < (month_end(month) + 2) * USEC_PER_DAY;) {
        const ZonePeriod after = zone_period(zone, before.until);
        if (after.offset > before.offset) {
            const int64_t first = floor_div(after.from + before.offset, USEC_PER_DAY);
            const int64_t last = floor_div(after.from + after.offset, USEC_PER_DAY);
            for (int64_t day = MAX(first, month->first_day); day <= last; day++) {
                days |= bit_of((int)(day - month->first_day));
            }
        }
        if (after.from < (month_end(month) - 2) * USEC_PER_DAY) {
            *period = after;
        }
        before = after;
    }
    return (uint32_t)days;
}

/* An `every` drifts through the calendar unless it fits a week. */
static int regular_from(const Schedule *const *schedules, size_t count, Usec longest_ignored) {
    int year = YEAR_MIN;
    for (size_t i = 0; i < count; i++) {
        const Schedule *schedule = schedules[i];
        const bool drifts = schedule->kind == SCHEDULE_EVERY &&
                            schedule->period > longest_ignored &&
                            USEC_PER_WEEK % schedule->period != 0;
        const int own = drifts ? YEAR_NEVER : wall_regular_from(schedule);
        year = MAX(year, own);
    }
    return year;
}

/* An `every` of up to this has an event on each day, however short. */
#define DAILY_PERIOD (12 * USEC_PER_HOUR)

static Instant horizon(const Timetable *timetable, Usec longest_ignored, Instant from) {
    const int events =
        regular_from(timetable->schedules, timetable->schedule_count, longest_ignored);
    const int exceptions =
        regular_from(timetable->exceptions, timetable->exception_count, DAILY_PERIOD);
    return zoned_horizon(MAX(events, exceptions), from);
}

Instant except_horizon(const Timetable *timetable, Instant from) {
    return horizon(timetable, DAILY_PERIOD, from);
}

Instant except_skip(const Timetable *timetable, Instant removed, Instant last) {
    const Zone *zone = timetable->zone;
    ZonePeriod period = zone_period(zone, removed);
    int day = local_day(zone, removed) + 1;
    if (period.until < removed + 2 * LONGEST_SHIFT) {
        /* The coming change may bring back the day before. */
        const Instant tomorrow = day_start(zone, day, removed);
        return MIN(tomorrow, period.until);
    }
    const Instant gives_up = horizon(timetable, USEC_INFINITY, removed);
    const int last_day = (int)(MIN(last, gives_up) / USEC_PER_DAY) + 1;
    while (day <= last_day) {
        const Month month = month_around(day);
        uint64_t days = hopeful_days(timetable, &month) | days_at_gaps(zone, &period, &month);
        days = bits_from(days & bits_below(month.length), day - month.first_day);
        for (; days != 0; days &= days - 1) {
            if (!day_is_removed(timetable, month.first_day + bits_first(days))) {
                return day_start(zone, month.first_day + bits_first(days), removed);
            }
        }
        day = month_end(&month);
    }
    return INSTANT_NEVER;
}
