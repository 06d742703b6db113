#include "calendar/schedule/iterator.h"
#include "calendar/schedule/range_summary.h"
#include "calendar/schedule/timetable.h"
#include "calendar/schedule/wall.h"
#include "calendar/schedule/zoned.h"

enum { DAYS_SAMPLED = 8, WEIGHT_WITHOUT_FACTS = 16 };

bool timetable_first(const Timetable *timetable, Instant after, Instant until, Event *event) {
    WorkBudget budget = work_budget_unlimited();
    return iterator_collect(timetable, after, until, event, 1, &budget) == 1;
}

bool timetable_next(const Timetable *timetable, Instant after, Event *event) {
    return timetable_first(timetable, after, INSTANT_MAX, event);
}

EventCount timetable_count(const Timetable *timetable, Instant after, Instant until) {
    WorkBudget budget = work_budget_unlimited();
    CLEANUP(counter_free_p) Counter *counter = counter_new(timetable, after, until);
    EventCount count;
    counter_run(counter, timetable, &budget, &count);
    return count;
}

static uint16_t longest_window_minutes(const Timetable *timetable) {
    int minutes = 0;
    for (size_t line = 0; line < timetable->schedule_count; line++) {
        const Schedule *schedule = timetable->schedules[line];
        for (size_t index = 0; index < schedule->rule_count; index++) {
            const Rule *rule = &schedule->rules[index];
            for (size_t i = 0; i < rule->span_count; i++) {
                const Span *span = &rule->spans[i];
                minutes = MAX(minutes, (span->length + span->parts - 1) / span->parts);
            }
        }
    }
    return (uint16_t)minutes;
}

Usec timetable_longest_window(const Timetable *timetable) {
    /* No zone has turned its clocks back by more since 1970. */
    const Usec longest_repeat = 7 * USEC_PER_HOUR;
    const int minutes = timetable->facts != NULL ? timetable->facts->longest_window_minutes
                                                 : longest_window_minutes(timetable);
    return minutes > 0 ? minutes * USEC_PER_MINUTE + longest_repeat : 0;
}

/* With a filter, the answer is that for the first few days on which it fires. */
static bool is_round_the_clock(const Schedule *schedule) {
    if (schedule->filter == NULL) {
        return schedule->kind == SCHEDULE_EVERY || wall_is_round_the_clock(schedule, 0);
    }
    int day = 0;
    for (int i = 0; i < DAYS_SAMPLED; i++, day++) {
        const WallTime start = wall_first(schedule, day * USEC_PER_DAY, DAY_MAX).start;
        if (start == WALL_NEVER) {
            break;
        }
        day = (int)(start / USEC_PER_DAY);
        if (wall_is_round_the_clock(schedule, day)) {
            return true;
        }
    }
    return false;
}

static bool any_schedule(const Timetable *timetable, bool (*test)(const Schedule *)) {
    for (size_t i = 0; i < timetable->schedule_count; i++) {
        if (test(timetable->schedules[i])) {
            return true;
        }
    }
    return false;
}

bool timetable_is_round_the_clock(const Timetable *timetable) {
    return timetable->facts != NULL ? timetable->facts->round_the_clock
                                    : any_schedule(timetable, is_round_the_clock);
}

bool timetable_is_at_boot(const Timetable *timetable) {
    return timetable->facts != NULL ? timetable->facts->at_boot
                                    : any_schedule(timetable, schedule_is_at_boot);
}

bool timetable_needs_facts(const Timetable *timetable) {
    int64_t weight = (int64_t)timetable_exceptions(timetable);
    for (size_t i = 0; i < timetable->schedule_count && weight <= WEIGHT_WITHOUT_FACTS; i++) {
        const Schedule *schedule = timetable->schedules[i];
        weight += wall_weight(schedule) + (schedule->filter != NULL ? WEIGHT_WITHOUT_FACTS : 0);
    }
    return weight > WEIGHT_WITHOUT_FACTS || timetable_moves_events(timetable);
}

TimetableFacts timetable_facts(const Timetable *timetable) {
    return (TimetableFacts){longest_window_minutes(timetable),
                            timetable_is_round_the_clock(timetable),
                            timetable_is_at_boot(timetable), timetable_skips_weekends(timetable)};
}

Timetable timetable_without_days_off(const Timetable *timetable) {
    Timetable bare = *timetable;
    bare.exception_count = bare.holiday_count = 0;
    bare.on_except = ON_EXCEPT_SKIP;
    bare.whole = timetable;
    return bare;
}

bool timetable_exception_on(const Timetable *timetable, int day, size_t *exception) {
    WorkBudget budget = work_budget_unlimited();
    DayCheck check = day_check_of(day);
    const bool off = day_check_run(&check, timetable, &budget) == FOUND_EVENT;
    if (off && exception != NULL) {
        *exception = check.scan.line;
    }
    return off;
}

/* Where the event goes if its day's events move `shift` days back. A gap may have changed its time
 * of day. */
static Instant shifted_start(const Timetable *timetable, Instant start, int shift) {
    const Zone *zone = timetable->zone;
    const ZonePeriod period = zone_period(zone, start);
    const Usec gap = start == period.from ? MAX(zoned_recent_shift(zone, &period, start), 0) : 0;
    const WallTime wall = start + period.offset - shift * USEC_PER_DAY;
    const Instant last = zone_reaches(zone, wall, INSTANT_NONE);
    Scan scan = scan_of(zone_reaches(zone, wall - gap, INSTANT_NONE), last);
    WorkBudget budget = work_budget_unlimited();
    const bool found = scan_schedules(&scan, timetable, shift, &budget) == FOUND_EVENT;
    return found && last >= timetable->not_before && last <= timetable->not_after ? scan.first.start
                                                                                  : INSTANT_NEVER;
}

ExceptResult timetable_except_result(const Timetable *timetable, Instant start) {
    const int day = zone_day(timetable->zone, start);
    ExceptResult result = {.start = start};
    result.excepted = timetable_exception_on(timetable, day, &result.exception);
    if (!result.excepted) {
        return result;
    }
    result.start = INSTANT_NEVER;
    const bool skips_weekends = timetable_skips_weekends(timetable);
    for (int days = 1; timetable_moves_events(timetable) && days <= LONGEST_MOVE; days++) {
        const int shift = timetable->on_except == ON_EXCEPT_BEFORE ? days : -days;
        if (!(skips_weekends && civil_is_weekend(day - shift)) &&
            !timetable_exception_on(timetable, day - shift, NULL)) {
            result.start = shifted_start(timetable, start, shift);
            break;
        }
    }
    return result;
}
