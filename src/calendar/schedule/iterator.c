#include "calendar/schedule/iterator.h"

#include "calendar/schedule/memo.h"
#include "calendar/schedule/recurrence.h"
#include "calendar/schedule/rule.h"
#include "calendar/schedule/wall.h"
#include "calendar/schedule/working_days.h"
#include "calendar/schedule/zoned.h"

enum { PASSES_IN_A_SLICE = 8 };

/* The search horizon: if all events between `from` and the result fall on days off, so do all later
 * ones. The drift of an `every` is ignored unless its period is longer than `longest_ignored`. */
static Instant lines_horizon(const Timetable *timetable, Usec longest_ignored, Instant from) {
    int year = YEAR_MIN;
    for (size_t i = 0; i < timetable->schedule_count; i++) {
        const int own = recurrence_regular_from(timetable->schedules[i], longest_ignored);
        year = MAX(year, own);
    }
    for (size_t i = 0; i < timetable_exceptions(timetable); i++) {
        const int own = recurrence_regular_from(timetable_exception(timetable, i), DAILY_PERIOD);
        year = MAX(year, own);
    }
    return recurrence_horizon(year, from);
}

static Instant day_start(const Timetable *timetable, int day) {
    return zone_reaches(timetable->zone, day * USEC_PER_DAY, INSTANT_NONE);
}

static Found search_line(const Timetable *timetable, const Schedule *line, int shift, Instant from,
                         Instant last, WorkBudget *budget, Event *event) {
    const ScheduleContext context = {
        .zone = timetable->zone, .dst_gap = timetable->dst_gap, .origin = timetable->not_before};
    /* Every line gets the same budget, or a line late in a slice would end the round early. */
    WorkBudget share = work_budget_of(budget->whole / 2);
    const Found found = shift == 0
                            ? zoned_search(line, &context, from, last, &share, event)
                            : shifted_search(line, &context, shift, from, last, &share, event);
    budget->left -= 1 + share.whole - share.left;
    return found;
}

/* Lines that count working days. */

static const Timetable *whole_of(const Timetable *timetable) {
    return timetable->whole != NULL ? timetable->whole : timetable;
}

/* Finds the days on which the check's current exception has an event. False if it must pause. */
static bool check_exception(MonthCheck *check, const Timetable *timetable, const Month *month,
                            WorkBudget *budget) {
    const Schedule *line = timetable_exception(timetable, check->line);
    if (zoned_is_local(line, timetable->zone) && line->filter == NULL) {
        check->off |= wall_days(line, month);
        budget->left -= wall_weight(line);
        return true;
    }
    const Instant last = day_start(timetable, month_end(month)) - 1;
    check->from = MAX(check->from, day_start(timetable, month->first_day));
    while (!work_budget_is_spent(budget)) {
        Event event;
        const Found found = search_line(timetable, line, 0, check->from, last, budget, &event);
        if (found == FOUND_NONE) {
            return true;
        }
        check->from = event.start;
        if (found == FOUND_EVENT) {
            const int day = MAX(zone_day(timetable->zone, event.start), month->first_day);
            check->off |= (uint32_t)bit_of(day - month->first_day);
            check->from = zone_reaches(timetable->zone, (day + 1) * USEC_PER_DAY, event.start);
        }
    }
    return false;
}

/* False if it must pause. */
static bool month_check_run(MonthCheck *check, const Timetable *timetable, const Month *month,
                            WorkBudget *budget) {
    if (check->end != month_end(month)) {
        *check = (MonthCheck){.end = month_end(month)};
    }
    for (; check->line < timetable_exceptions(timetable); check->line++, check->from = 0) {
        if (work_budget_is_spent(budget) || !check_exception(check, timetable, month, budget)) {
            return false;
        }
    }
    return true;
}

static Instant scan_end(const Scan *scan) {
    return MIN(scan->last, MIN(scan->first.start, scan->unsure));
}

/* Searches the month in which the scan starts. If that has no event, the result is FOUND_NOT_YET
 * with the next time at which there may be one. Returns false if it must pause before that. */
static bool search_working_line(Scan *scan, const Timetable *whole, const Schedule *line, int shift,
                                WorkBudget *budget, Found *found, Event *event) {
    const Zone *zone = line->zone != NULL ? line->zone : whole->zone;
    const Usec distance = shift * USEC_PER_DAY;
    const Month month = month_around(zone_day(zone, MIN(scan->from, INSTANT_MAX) + distance));
    if (!month_check_run(&scan->month, whole, &month, budget)) {
        return false;
    }
    const Instant end =
        zone_reaches(zone, month_end(&month) * USEC_PER_DAY, scan->from + distance) - distance;
    Schedule *copy = working_days_in_month(line, &month, scan->month.off);
    *found =
        search_line(whole, copy, shift, scan->from, MIN(scan_end(scan), end - 1), budget, event);
    schedule_free(copy);
    if (*found == FOUND_NONE && end <= scan_end(scan)) {
        const Instant horizon =
            timetable_weight(whole, budget) > 0 ? lines_horizon(whole, 0, scan->from) : INSTANT_MAX;
        scan->last = MIN(scan->last, horizon);
        copy = working_days_superset(line);
        if (search_line(whole, copy, shift, end, scan_end(scan), budget, event) != FOUND_NONE) {
            *found = FOUND_NOT_YET;
        }
        schedule_free(copy);
    }
    return true;
}

/* A round searches every line. If a line runs out of budget before the earliest event found, the
 * next round starts from there. For exceptions, any event ends the search. */
static inline Found scan_lines(Scan *scan, const Timetable *timetable, bool exceptions, int shift,
                               WorkBudget *budget) {
    const size_t count = exceptions ? timetable_exceptions(timetable) : timetable->schedule_count;
    const Timetable *whole = whole_of(timetable);
    while (scan->from <= scan->last) {
        for (; scan->line < count; scan->line++) {
            if (work_budget_is_spent(budget)) {
                return FOUND_NOT_YET;
            }
            const Schedule *line = exceptions ? timetable_exception(timetable, scan->line)
                                              : timetable->schedules[scan->line];
            Event event;
            Found found;
            if (shift != 0 && zoned_is_local(line, timetable->zone) &&
                working_days_are_named(line)) {
                /* Events move only from days off, which are no working days. */
                Schedule *copy = working_days_in_month(line, NULL, 0);
                found =
                    search_line(timetable, copy, shift, scan->from, scan_end(scan), budget, &event);
                schedule_free(copy);
            } else if (exceptions || !working_days_are_counted(line, whole)) {
                found =
                    search_line(timetable, line, shift, scan->from, scan_end(scan), budget, &event);
            } else if (!search_working_line(scan, whole, line, shift, budget, &found, &event)) {
                return FOUND_NOT_YET;
            }
            if (found == FOUND_EVENT && exceptions) {
                return FOUND_EVENT;
            }
            if (found == FOUND_EVENT) {
                event_merge(&scan->first, &event);
            } else if (found == FOUND_NOT_YET) {
                scan->unsure = MIN(scan->unsure, event.start);
            }
        }
        if (scan->first.start < scan->unsure) {
            return FOUND_EVENT;
        }
        *scan = scan_of(scan->unsure, MIN(scan->last, INSTANT_MAX));
    }
    return FOUND_NONE;
}

Found scan_schedules(Scan *scan, const Timetable *timetable, int shift, WorkBudget *budget) {
    return scan_lines(scan, timetable, false, shift, budget);
}

DayCheck day_check_of(int day) {
    return (DayCheck){day, day * USEC_PER_DAY - LONGEST_SHIFT, scan_of(1, 0)};
}

Found day_check_run(DayCheck *check, const Timetable *timetable, WorkBudget *budget) {
    const WallTime midnight = check->day * USEC_PER_DAY;
    for (;;) {
        const Found found = scan_lines(&check->scan, timetable, true, 0, budget);
        if (found != FOUND_NONE || check->next >= midnight + USEC_PER_DAY + LONGEST_SHIFT) {
            return found;
        }
        const ZonePeriod period = zone_period(timetable->zone, check->next);
        check->scan = scan_of(MAX(period.from, midnight - period.offset),
                              MIN(period.until, midnight + USEC_PER_DAY - period.offset) - 1);
        check->next = period.until;
        budget->left--;
    }
}

int64_t timetable_weight(const Timetable *timetable, WorkBudget *budget) {
    const int64_t most = budget->whole / PASSES_IN_A_SLICE;
    const size_t count = timetable->schedule_count + timetable_exceptions(timetable);
    if (count > (size_t)most) {
        return 0;
    }
    int64_t weight = 0;
    for (size_t i = 0; i < count && weight <= most; i++) {
        weight += wall_weight(i < timetable->schedule_count
                                  ? timetable->schedules[i]
                                  : timetable_exception(timetable, i - timetable->schedule_count));
    }
    budget->left -= weight / 2;
    return weight <= most ? MAX(weight, 1) : 0;
}

/* Skipping the months and years in which every event falls on a day off. */

/* The kinds of year in which this search has found every event to be excluded. */
typedef struct ExcludedYears {
    int next;       /* the first year that is not yet noted */
    int64_t weight; /* from timetable_weight; if 0, it skips one day at a time */
    Memo memo;
} ExcludedYears;

/* The days that may have an event and may not be off, ignoring clock changes. */
static uint32_t candidate_days(const Timetable *timetable, const Month *month) {
    uint32_t days = 0;
    for (size_t i = 0; i < timetable->schedule_count; i++) {
        const Schedule *schedule = timetable->schedules[i];
        const bool is_known = zoned_is_local(schedule, timetable->zone) &&
                              !working_days_are_counted(schedule, whole_of(timetable));
        days |= is_known ? wall_days(schedule, month) : ALL_DAYS;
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

/* The days next to each gap, where an event can move to another day or disappear. `period` is
 * advanced as the months go by. */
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

static void skip_excluded_begin(ExcludedYears *excluded, const Timetable *timetable,
                                Instant first_removed, WorkBudget *budget) {
    const int year = civil_date(zone_day(timetable->zone, first_removed)).year;
    excluded->next = MAX(year, ZONES_REGULAR_FROM) + 1;
    excluded->weight = timetable_weight(timetable, budget);
    memo_clear(&excluded->memo);
}

static MemoKey key_of_year(const ExcludedYears *excluded, const Timetable *timetable,
                           WorkBudget *budget) {
    uint64_t fingerprint = recurrence_fingerprint(excluded->next);
    for (size_t i = 0; i < timetable->schedule_count; i++) {
        fingerprint =
            recurrence_fingerprint_add(fingerprint, timetable->schedules[i], excluded->next);
    }
    for (size_t i = 0; i < timetable_exceptions(timetable); i++) {
        fingerprint = recurrence_fingerprint_add(fingerprint, timetable_exception(timetable, i),
                                                 excluded->next);
    }
    budget->left -= excluded->weight;
    return (MemoKey){.first = fingerprint};
}

/* The first year from `year` on that is not of a kind already known to be fully excluded. */
static int first_candidate_year(ExcludedYears *excluded, const Timetable *timetable, int year,
                                int last_day, WorkBudget *budget) {
    if (year <= excluded->next) {
        return year;
    }
    int64_t unused;
    for (; excluded->next < year && !work_budget_is_spent(budget); excluded->next++) {
        const MemoKey key = key_of_year(excluded, timetable, budget);
        if (!memo_find(&excluded->memo, key, &unused)) {
            memo_add(&excluded->memo, key, 0);
        }
    }
    while (year_first_day(excluded->next) <= MIN(last_day, DAY_MAX) &&
           !work_budget_is_spent(budget) &&
           memo_find(&excluded->memo, key_of_year(excluded, timetable, budget), &unused)) {
        excluded->next++;
    }
    return excluded->next;
}

static Instant day_start_from(const Zone *zone, int day, Instant from) {
    return zone_reaches(zone, day * USEC_PER_DAY, from);
}

/* Given that all events up to `removed` are excluded, returns a later instant before which all are
 * excluded too. The result is after `last` only if all events up to `last` are excluded. */
static Instant skip_excluded(ExcludedYears *excluded, const Timetable *timetable, Instant removed,
                             Instant last, WorkBudget *budget) {
    const Zone *zone = timetable->zone;
    ZonePeriod period = zone_period(zone, removed);
    int day = zone_day(zone, removed) + 1;
    if (excluded->weight == 0 || period.until < removed + 2 * LONGEST_SHIFT) {
        /* The coming clock change may go back into the previous day. */
        const Instant tomorrow = day_start_from(zone, day, removed);
        return MIN(tomorrow, period.until);
    }
    const Instant horizon = lines_horizon(timetable, USEC_INFINITY, removed);
    const int last_day = (int)(MIN(last, horizon) / USEC_PER_DAY) + 1;
    while (day <= last_day) {
        const Month month = month_around(day);
        const int year = first_candidate_year(excluded, timetable, month.year, last_day, budget);
        if (year > month.year || work_budget_is_spent(budget)) {
            return day_start_from(zone, MAX(day, year_first_day(year)), removed);
        }
        uint64_t days = candidate_days(timetable, &month) | days_at_gaps(zone, &period, &month);
        budget->left -= 1 + excluded->weight;
        days = bits_from(days & bits_below(month.length), day - month.first_day);
        for (; days != 0; days &= days - 1) {
            DayCheck check = day_check_of(month.first_day + bits_first(days));
            if (day_check_run(&check, timetable, budget) != FOUND_EVENT) {
                return day_start_from(zone, check.day, removed);
            }
        }
        day = month_end(&month);
    }
    return INSTANT_NEVER;
}

/* The search when events on days off move. It visits each day that is not off, and takes that day's
 * own events and those of the adjacent days off. */

/* The furthest move, and a day more for a gap that pushes an event past midnight. */
enum { REACH = LONGEST_MOVE + 1 };

/* Which way the days off lie whose events move to a given day: 1 for later, -1 for earlier. */
static int direction(const Timetable *timetable) {
    return timetable->on_except == ON_EXCEPT_BEFORE ? 1 : -1;
}

/* FOUND_EVENT if no event can move to the day of the iterator's check. */
static Found check_closed(Iterator *iterator, const Timetable *timetable, WorkBudget *budget) {
    return iterator->skips_weekends && civil_is_weekend(iterator->check.day)
               ? FOUND_EVENT
               : day_check_run(&iterator->check, timetable, budget);
}

/* When the clock next shows a different day from the iterator's. That may be the previous day. */
static Instant day_end(const Iterator *iterator, const Timetable *timetable) {
    const Zone *zone = timetable->zone;
    const Instant midnight = zone_reaches(zone, (iterator->day + 1) * USEC_PER_DAY, iterator->from);
    Instant change = zone_period(zone, iterator->from).until;
    while (change < midnight && zone_day(zone, change) == iterator->day) {
        change = zone_period(zone, change).until;
    }
    return MIN(change, midnight);
}

static WallTime shown_at(const Timetable *timetable, Instant instant) {
    return instant + zone_period(timetable->zone, instant).offset;
}

static Instant last_of(const Iterator *iterator) {
    return iterator->bounded ? MIN(iterator->last, iterator->horizon) : iterator->last;
}

/* Starts at the iterator's `from`. */
static void moved_begin(Iterator *iterator, const Timetable *timetable) {
    const int day = zone_day(timetable->zone, MIN(iterator->from, INSTANT_MAX));
    iterator->step = ITERATOR_DAY;
    iterator->check = day_check_of(day);
    iterator->day = day;
}

/* Only events within the job's dates move, and none that was already handled on another day. */
static Scan scan_of_source(const Iterator *iterator, const Timetable *timetable) {
    const Usec shift = USEC_PER_DAY * iterator->distance * direction(timetable);
    const Instant last_of_day = MIN(iterator->last, day_end(iterator, timetable) - 1);
    Scan scan = scan_of(iterator->from, MIN(last_of_day, iterator->event.start));
    WallTime earliest = 0;
    if (timetable->handled != NULL) {
        const HandledEvents *handled = timetable->handled;
        earliest = (iterator->day > handled->day ? handled->origin : handled->origin_before) + 1;
    }
    if (shift != 0 && timetable->not_before != INSTANT_NONE) {
        const WallTime first = shown_at(timetable, timetable->not_before);
        earliest = MAX(earliest, first);
    }
    if (earliest > 0) {
        scan.from = zone_reaches(timetable->zone, earliest - shift, scan.from);
    }
    if (shift != 0 && timetable->not_after != INSTANT_NEVER) {
        const WallTime latest = shown_at(timetable, timetable->not_after) - shift;
        const Instant last = zone_reaches(timetable->zone, latest, INSTANT_NONE);
        scan.last = MIN(scan.last, last);
    }
    return scan;
}

static void begin_sources(Iterator *iterator, const Timetable *timetable) {
    iterator->step = ITERATOR_SOURCES;
    iterator->distance = 0;
    iterator->event.start = INSTANT_NEVER;
    iterator->scan = scan_of_source(iterator, timetable);
}

/* `first_source` is the first day whose events may move to a later day than the iterator's. */
static void leave_day(Iterator *iterator, const Timetable *timetable, int first_source,
                      WorkBudget *budget) {
    iterator->from = day_end(iterator, timetable);
    if (!iterator->bounded && timetable_weight(timetable, budget) > 0) {
        const Instant handled = timetable->handled != NULL ? timetable->handled->origin : 0;
        iterator->horizon = lines_horizon(timetable, 0, MAX(iterator->from, handled));
        iterator->bounded = true;
    }
    /* Do not skip days near a clock change, which may go back into the previous day. */
    if (zone_day(timetable->zone, iterator->from) < iterator->day ||
        zone_period(timetable->zone, iterator->from).until < iterator->from + LONGEST_SHIFT) {
        moved_begin(iterator, timetable);
        return;
    }
    const Instant from = day_start(timetable, first_source);
    const Instant last = last_of(iterator) + (direction(timetable) > 0 ? REACH : 1) * USEC_PER_DAY;
    iterator->step = ITERATOR_EVENT;
    iterator->scan = scan_of(MAX(from, timetable->not_before), MIN(last, timetable->not_after));
    budget->left -= 4;
}

static Found check_day(Iterator *iterator, const Timetable *timetable, WorkBudget *budget) {
    if (iterator->day == iterator->open_day) {
        begin_sources(iterator, timetable);
        return FOUND_NONE;
    }
    const Found off = check_closed(iterator, timetable, budget);
    if (off == FOUND_EVENT) {
        leave_day(iterator, timetable, iterator->day + 1 - (direction(timetable) < 0 ? REACH : 0),
                  budget);
    } else if (off == FOUND_NONE) {
        iterator->step = ITERATOR_RUN;
        iterator->run = 0;
        iterator->check = day_check_of(iterator->day + direction(timetable));
    }
    return off == FOUND_NOT_YET ? off : FOUND_NONE;
}

static Found measure_run(Iterator *iterator, const Timetable *timetable, WorkBudget *budget) {
    Found off = FOUND_EVENT;
    while (iterator->run < LONGEST_MOVE &&
           (off = check_closed(iterator, timetable, budget)) == FOUND_EVENT) {
        iterator->run++;
        iterator->check = day_check_of(iterator->check.day + direction(timetable));
    }
    if (off == FOUND_NOT_YET) {
        return off;
    }
    iterator->open_day = iterator->day;
    begin_sources(iterator, timetable);
    return FOUND_NONE;
}

static void take_event(Iterator *iterator, const Timetable *timetable, int shift) {
    const Event *event = &iterator->scan.first;
    const WallTime origin = shown_at(timetable, event->start) + shift * USEC_PER_DAY;
    const bool shared = event->start == iterator->event.start;
    iterator->last_origin = shared ? MAX(iterator->last_origin, origin) : origin;
    event_merge(&iterator->event, event);
}

static Found scan_sources(Iterator *iterator, const Timetable *timetable, WorkBudget *budget) {
    for (;;) {
        const int shift = iterator->distance * direction(timetable);
        const Found found = scan_schedules(&iterator->scan, timetable, shift, budget);
        if (found == FOUND_NOT_YET) {
            return found;
        }
        if (found == FOUND_EVENT) {
            take_event(iterator, timetable, shift);
        }
        if (iterator->distance++ == iterator->run) {
            break;
        }
        iterator->scan = scan_of_source(iterator, timetable);
        budget->left -= 4;
    }
    if (iterator->event.start != INSTANT_NEVER) {
        iterator->from = iterator->event.start;
        return FOUND_EVENT;
    }
    leave_day(iterator, timetable,
              iterator->day + 1 + (direction(timetable) > 0 ? iterator->run : 0), budget);
    return FOUND_NONE;
}

/* Skips to the first day that the schedules' next event could move to. */
static Found skip_empty_days(Iterator *iterator, const Timetable *timetable, WorkBudget *budget) {
    /* A time that a gap takes from its own day still exists on the day that it moves to. */
    Timetable with_gaps = *timetable;
    with_gaps.dst_gap = DST_GAP_RUN;
    const Found found = scan_schedules(&iterator->scan, &with_gaps, 0, budget);
    if (found == FOUND_NONE) {
        iterator->from = INSTANT_NEVER;
        return found;
    }
    const Instant next = found == FOUND_EVENT ? iterator->scan.first.start : iterator->scan.from;
    const int day = zone_day(timetable->zone, next) - (direction(timetable) > 0 ? REACH : 1);
    iterator->from = zone_reaches(timetable->zone, day * USEC_PER_DAY, iterator->from);
    if (found == FOUND_EVENT) {
        moved_begin(iterator, timetable);
        return FOUND_NONE;
    }
    return found;
}

static Found moved_run(Iterator *iterator, const Timetable *timetable, WorkBudget *budget) {
    /* Each step returns FOUND_NONE after setting up the next step. */
    static Found (*const STEPS[])(Iterator *, const Timetable *, WorkBudget *) = {
        [ITERATOR_EVENT] = skip_empty_days,
        [ITERATOR_DAY] = check_day,
        [ITERATOR_RUN] = measure_run,
        [ITERATOR_SOURCES] = scan_sources,
    };
    Found found = FOUND_NONE;
    while (found == FOUND_NONE && iterator->from <= last_of(iterator)) {
        found = STEPS[iterator->step](iterator, timetable, budget);
    }
    return found;
}

/* The iterator itself. */

static void go_to(Iterator *iterator, const Timetable *timetable, Instant from) {
    iterator->from = from;
    iterator->step = ITERATOR_EVENT;
    iterator->scan = scan_of(from, iterator->last);
    if (timetable_moves_events(timetable)) {
        moved_begin(iterator, timetable);
    }
}

static void begin(Iterator *iterator, const Timetable *timetable, Instant after, Instant until) {
    iterator->last = MIN(MIN(until, timetable->not_after), INSTANT_MAX);
    iterator->bounded = false;
    iterator->open_day = DAY_NEVER;
    iterator->run = 0;
    after = MIN(after, INSTANT_MAX);
    go_to(iterator, timetable, MAX(MAX(after, -1) + 1, timetable->not_before));
}

void iterator_begin(Iterator *iterator, const Timetable *timetable, Instant after, Instant until) {
    iterator->skips_weekends = timetable_skips_weekends(timetable);
    begin(iterator, timetable, after, until);
}

void iterator_advance(Iterator *iterator, const Timetable *timetable) {
    iterator->bounded = false;
    go_to(iterator, timetable, iterator->event.start + 1);
}

/* Gives FOUND_EVENT also for an event on a day off, and then sets `removed`. */
static Found find_any(Iterator *iterator, const Timetable *timetable, WorkBudget *budget,
                      bool *removed) {
    *removed = false;
    if (iterator->step == ITERATOR_EVENT) {
        const Found found = scan_schedules(&iterator->scan, timetable, 0, budget);
        iterator->event = iterator->scan.first;
        iterator->from = found == FOUND_EVENT ? iterator->event.start : iterator->scan.from;
        if (found != FOUND_EVENT || timetable_exceptions(timetable) == 0) {
            return found;
        }
        iterator->check = day_check_of(zone_day(timetable->zone, iterator->from));
        iterator->step = ITERATOR_DAY;
    }
    const Found off = iterator->check.day == iterator->open_day
                          ? FOUND_NONE
                          : day_check_run(&iterator->check, timetable, budget);
    *removed = off == FOUND_EVENT;
    iterator->open_day = off == FOUND_NONE ? iterator->check.day : iterator->open_day;
    return off == FOUND_NOT_YET ? FOUND_NOT_YET : FOUND_EVENT;
}

/* Continues after an event that falls on a day off. */
static Found find_later(Iterator *iterator, const Timetable *timetable, WorkBudget *budget) {
    ExcludedYears excluded;
    skip_excluded_begin(&excluded, timetable, iterator->from, budget);
    if (!iterator->bounded && excluded.weight > 0) {
        iterator->horizon = lines_horizon(timetable, DAILY_PERIOD, iterator->from);
        iterator->bounded = true;
    }
    const Instant last =
        iterator->bounded ? MIN(iterator->last, iterator->horizon) : iterator->last;
    Found found = FOUND_EVENT;
    for (bool removed = true; removed;) {
        go_to(iterator, timetable,
              skip_excluded(&excluded, timetable, iterator->from, last, budget));
        iterator->scan.last = last;
        found = find_any(iterator, timetable, budget, &removed);
    }
    return found;
}

Found iterator_run(Iterator *iterator, const Timetable *timetable, WorkBudget *budget) {
    if (timetable_moves_events(timetable)) {
        return moved_run(iterator, timetable, budget);
    }
    bool removed;
    const Found found = find_any(iterator, timetable, budget, &removed);
    return removed ? find_later(iterator, timetable, budget) : found;
}

size_t iterator_collect(const Timetable *timetable, Instant after, Instant until, Event *events,
                        size_t most, WorkBudget *budget) {
    Iterator iterator;
    iterator_begin(&iterator, timetable, after, until);
    size_t count = 0;
    for (; count < most && iterator_run(&iterator, timetable, budget) == FOUND_EVENT; count++) {
        events[count] = iterator.event;
        iterator_advance(&iterator, timetable);
    }
    return count;
}

/* Takes Monday to Friday off, and looks for an event that is left. Steps that drift through the
 * calendar have no horizon, so for them a search of two centuries must do. */
static bool falls_on_weekends(const Timetable *timetable) {
    enum { SLICES = 64, FAR_ENOUGH = 2200 };
    Rule weekdays = rule_daily();
    weekdays.weekdays = MONDAY_TO_FRIDAY;
    weekdays.hours = ALL_HOURS;
    const Schedule *const exception = &(Schedule){.rules = &weekdays, .rule_count = 1};
    const Timetable bare = {.schedules = timetable->schedules,
                            .schedule_count = timetable->schedule_count,
                            .zone = timetable->zone,
                            .not_before = timetable->not_before,
                            .not_after = INSTANT_NEVER};
    Timetable weekends = bare;
    weekends.exceptions = &exception;
    weekends.exception_count = 1;
    weekends.whole = &bare;
    WorkBudget budget = work_budget_of((int64_t)SLICES * WORK_BUDGET_SLICE);
    Iterator iterator = {0};
    begin(&iterator, &weekends, INSTANT_NONE, INSTANT_MAX);
    const Found found = iterator_run(&iterator, &weekends, &budget);
    return found == FOUND_EVENT ||
           (found == FOUND_NOT_YET && iterator.from < year_first_day(FAR_ENOUGH) * USEC_PER_DAY);
}

bool timetable_skips_weekends(const Timetable *timetable) {
    if (!timetable_moves_events(timetable) || timetable_exceptions(timetable) == 0) {
        return false;
    }
    if (timetable->facts != NULL) {
        return timetable->facts->skips_weekends;
    }
    bool covered = true;
    for (size_t i = 0; covered && i < timetable->schedule_count; i++) {
        covered = working_days_cover(timetable->schedules[i], timetable->zone);
    }
    return covered || !falls_on_weekends(timetable);
}

void iterator_mark_handled(const Iterator *iterator, const Timetable *timetable,
                           HandledEvents *handled) {
    if (timetable_moves_events(timetable)) {
        const int day = zone_day(timetable->zone, iterator->event.start);
        handled_events_merge(handled, (HandledEvents){day, INSTANT_NONE, iterator->last_origin});
    }
}
