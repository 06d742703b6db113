#include "schedule/except.h"

#include "schedule/wall.h"
#include "schedule/year_print.h"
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

void except_begin(BarrenYears *barren, const Timetable *timetable, Instant first_removed) {
    const int year = civil_date(local_day(timetable->zone, first_removed)).year;
    barren->next = MAX(year, ZONES_REGULAR_FROM) + 1;
    memo_clear(&barren->memo);
}

static bool is_barren(const BarrenYears *barren, uint64_t print) {
    int64_t unused;
    return memo_find(&barren->memo, (MemoKey){.first = print}, &unused);
}

/* Given that the search has come to `year`, the first from it on that is not like a barren one. */
static int first_hopeful_year(const Timetable *timetable, BarrenYears *barren, int year,
                              int last_day) {
    if (year <= barren->next) {
        return year;
    }
    for (; barren->next < year; barren->next++) {
        const uint64_t print = year_print(timetable, barren->next);
        if (!is_barren(barren, print)) {
            memo_add(&barren->memo, (MemoKey){.first = print}, 0);
        }
    }
    while (year_first_day(barren->next) <= MIN(last_day, DAY_MAX) &&
           is_barren(barren, year_print(timetable, barren->next))) {
        barren->next++;
    }
    return barren->next;
}

Instant except_skip(const Timetable *timetable, BarrenYears *barren, Instant removed,
                    Instant last) {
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
        const int year = first_hopeful_year(timetable, barren, month.year, last_day);
        if (year > month.year) {
            return day_start(zone, year_first_day(year), removed);
        }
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
