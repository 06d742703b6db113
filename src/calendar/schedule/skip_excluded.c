#include "calendar/schedule/skip_excluded.h"

#include "calendar/schedule/recurrence.h"
#include "calendar/schedule/wall.h"
#include "calendar/schedule/zoned.h"

/* The days that may have an event and may not be removed, were the clocks never changed. */
static uint32_t hopeful_days(const Timetable *timetable, const Month *month) {
    uint32_t days = 0;
    for (size_t i = 0; i < timetable->schedule_count; i++) {
        const Schedule *schedule = timetable->schedules[i];
        days |= zoned_is_local(schedule, timetable->zone) ? wall_days(schedule, month) : ALL_DAYS;
    }
    for (size_t i = 0; i < timetable_exceptions(timetable); i++) {
        const Schedule *exception = timetable_exception(timetable, i);
        if (zoned_is_local(exception, timetable->zone)) {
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

void skip_excluded_begin(ExcludedYears *excluded, const Timetable *timetable, Instant first_removed,
                         WorkBudget *effort) {
    const int year = civil_date(zone_day(timetable->zone, first_removed)).year;
    excluded->next = MAX(year, ZONES_REGULAR_FROM) + 1;
    excluded->weight = lines_weight(timetable, effort);
    memo_clear(&excluded->memo);
}

static MemoKey key_of_year(const ExcludedYears *excluded, const Timetable *timetable,
                           WorkBudget *effort) {
    uint64_t print = recurrence_print(excluded->next);
    for (size_t i = 0; i < timetable->schedule_count; i++) {
        print = recurrence_print_add(print, timetable->schedules[i], excluded->next);
    }
    for (size_t i = 0; i < timetable_exceptions(timetable); i++) {
        print = recurrence_print_add(print, timetable_exception(timetable, i), excluded->next);
    }
    effort->left -= excluded->weight;
    return (MemoKey){.first = print};
}

/* Given that the search has come to `year`, the first from it on that may not be like a barren one.
 */
static int first_hopeful_year(ExcludedYears *excluded, const Timetable *timetable, int year,
                              int last_day, WorkBudget *effort) {
    if (year <= excluded->next) {
        return year;
    }
    int64_t unused;
    for (; excluded->next < year && !work_budget_is_spent(effort); excluded->next++) {
        const MemoKey key = key_of_year(excluded, timetable, effort);
        if (!memo_find(&excluded->memo, key, &unused)) {
            memo_add(&excluded->memo, key, 0);
        }
    }
    while (year_first_day(excluded->next) <= MIN(last_day, DAY_MAX) &&
           !work_budget_is_spent(effort) &&
           memo_find(&excluded->memo, key_of_year(excluded, timetable, effort), &unused)) {
        excluded->next++;
    }
    return excluded->next;
}

static Instant day_start(const Zone *zone, int day, Instant from) {
    return zoned_reaches(zone, day * USEC_PER_DAY, from);
}

Instant skip_excluded(ExcludedYears *excluded, const Timetable *timetable, Instant removed,
                      Instant last, WorkBudget *effort) {
    const Zone *zone = timetable->zone;
    ZonePeriod period = zone_period(zone, removed);
    int day = zone_day(zone, removed) + 1;
    if (excluded->weight == 0 || period.until < removed + 2 * LONGEST_SHIFT) {
        /* The coming change may bring back the day before. */
        const Instant tomorrow = day_start(zone, day, removed);
        return MIN(tomorrow, period.until);
    }
    const Instant gives_up = lines_horizon(timetable, USEC_INFINITY, removed);
    const int last_day = (int)(MIN(last, gives_up) / USEC_PER_DAY) + 1;
    while (day <= last_day) {
        const Month month = month_around(day);
        const int year = first_hopeful_year(excluded, timetable, month.year, last_day, effort);
        if (year > month.year || work_budget_is_spent(effort)) {
            return day_start(zone, MAX(day, year_first_day(year)), removed);
        }
        uint64_t days = hopeful_days(timetable, &month) | days_at_gaps(zone, &period, &month);
        effort->left -= 1 + excluded->weight;
        days = bits_from(days & bits_below(month.length), day - month.first_day);
        for (; days != 0; days &= days - 1) {
            DayCheck check = day_check_of(month.first_day + bits_first(days));
            if (day_check_run(&check, timetable, effort) != FOUND_EVENT) {
                return day_start(zone, check.day, removed);
            }
        }
        day = month_end(&month);
    }
    return INSTANT_NEVER;
}
