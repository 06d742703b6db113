#include "calendar/schedule/wall.h"

#include "calendar/schedule/filter.h"
#include "calendar/schedule/recurrence.h"

static const WallEvent NO_EVENT = {.start = WALL_NEVER};

static WallTime first_by_fields(const Rule *rule, int today, Usec now, int last_day) {
    Usec time = times_first(rule, now);
    const int day = dates_first(rule, time < USEC_PER_DAY ? today : today + 1, last_day);
    if (day != today) {
        time = times_first(rule, 0);
    }
    return day != DAY_NEVER && time < USEC_PER_DAY ? day * USEC_PER_DAY + time : WALL_NEVER;
}

/* The first window that the rule opens for `day`, from that day's `minute` on. */
static WallEvent first_window_of(const Rule *rule, int day, int minute) {
    WallEvent event = NO_EVENT;
    for (size_t i = 0; i < rule->span_count; i++) {
        const Span *span = &rule->spans[i];
        const int part = span_first_part(span, minute);
        if (part < span->parts) {
            const int opening = span_opening(span, part);
            wall_event_merge(&event, (WallEvent){day * USEC_PER_DAY + opening * USEC_PER_MINUTE,
                                                 span_opening(span, part + 1) - opening,
                                                 span->random, false});
        }
    }
    return event;
}

/* A day's windows may open after midnight, on the next day. */
static WallEvent first_by_spans(const Rule *rule, int today, Usec now, int last_day) {
    const int minute = (int)((now + USEC_PER_MINUTE - 1) / USEC_PER_MINUTE);
    WallEvent event = first_window_of(rule, today - 1, minute + MINUTES_PER_DAY);
    if (event.start != WALL_NEVER && !dates_have_day(rule, today - 1)) {
        event = NO_EVENT;
    }
    for (int day = today; day * USEC_PER_DAY <= event.start; day++) {
        day = dates_first(rule, day, last_day);
        if (day == DAY_NEVER) {
            break;
        }
        wall_event_merge(&event, first_window_of(rule, day, day == today ? minute : 0));
    }
    return event;
}

static WallEvent first_by_filter(const Schedule *schedule, const Rule *rule, WallTime from,
                                 int last_day, WorkBudget *budget) {
    const WallSecond first = (from + USEC_PER_SEC - 1) / USEC_PER_SEC;
    WorkBudget share = work_budget_of(budget->whole / schedule->rule_count);
    const WallSecond second = filter_first(schedule->filter, rule, first,
                                           (WallSecond)(last_day + 1) * SECONDS_PER_DAY, &share);
    budget->left -= share.whole - share.left;
    return second == WALL_NEVER
               ? NO_EVENT
               : (WallEvent){.start = second * USEC_PER_SEC,
                             .unsure = work_budget_is_spent(&share) && second > first};
}

static int64_t rule_weight(const Rule *rule) {
    const Extras *extras = rule_extras(rule);
    return 1 + (rule->span_count + extras->tick_count) / 8 + extras->ordinal_count / 2;
}

/* The cost of searching a rule with no filter as far as `start`. */
static int64_t work_done(const Rule *rule, int today, int last_day, WallTime start) {
    const int64_t day = MIN(start / USEC_PER_DAY, MIN(last_day, DAY_MAX));
    const int64_t years = (MIN(day, year_first_day(rule->last_year + 1)) - today) / 365;
    const int64_t months = years < 1 ? 0 : MIN(years, YEAR_KINDS) * bits_count(rule->months);
    return rule_weight(rule) * (1 + months / 2) +
           (rule_has_all_years(rule) ? 0 : MAX(years, 0) / 4);
}

WallEvent wall_search(const Schedule *schedule, WallTime from, int last_day, WorkBudget *budget) {
    from = MAX(from, 0);
    const int today = (int)(from / USEC_PER_DAY);
    const Usec now = from % USEC_PER_DAY;
    WallEvent event = NO_EVENT;
    for (size_t i = 0; i < schedule->rule_count; i++) {
        const Rule *rule = &schedule->rules[i];
        WallEvent own = {0};
        if (schedule->filter != NULL) {
            own = first_by_filter(schedule, rule, from, last_day, budget);
        } else {
            own = rule->span_count > 0
                      ? first_by_spans(rule, today, now, last_day)
                      : (WallEvent){.start = first_by_fields(rule, today, now, last_day)};
            budget->left -= work_done(rule, today, last_day, own.start);
        }
        wall_event_merge(&event, own);
    }
    return event.start < (DAY_MAX + 1) * USEC_PER_DAY ? event : NO_EVENT;
}

WallEvent wall_first(const Schedule *schedule, WallTime from, int last_day) {
    WorkBudget budget = work_budget_unlimited();
    return wall_search(schedule, from, last_day, &budget);
}

int64_t wall_weight(const Schedule *schedule) {
    int64_t weight = schedule->rule_count == 0;
    for (size_t i = 0; i < schedule->rule_count; i++) {
        weight += rule_weight(&schedule->rules[i]);
        weight += schedule->filter != NULL ? 2 + schedule->filter->exclusion_count / 2 : 0;
    }
    return weight;
}

bool wall_is_round_the_clock(const Schedule *schedule, int day) {
    uint32_t hours = 0;
    for (size_t i = 0; i < schedule->rule_count; i++) {
        hours |= times_hours(&schedule->rules[i]);
    }
    if (hours != ALL_HOURS || schedule->filter == NULL) {
        return hours == ALL_HOURS;
    }
    for (WallTime hour = day * USEC_PER_DAY; hour < (day + 1) * USEC_PER_DAY;
         hour += USEC_PER_HOUR) {
        if (wall_first(schedule, hour, day).start >= hour + USEC_PER_HOUR) {
            return false;
        }
    }
    return true;
}

static uint32_t days_of_rule(const Rule *rule, const Month *month) {
    const uint32_t days = dates_in_month(rule, month);
    if (rule->span_count == 0) {
        return times_first_second(rule, 0) < SECONDS_PER_DAY ? days : 0;
    }
    uint32_t starts = first_window_of(rule, 0, 0).start < USEC_PER_DAY ? days : 0;
    if (first_window_of(rule, 0, MINUTES_PER_DAY).start != WALL_NEVER) {
        starts |= days << 1 | dates_have_day(rule, month->first_day - 1);
    }
    return starts & (uint32_t)bits_below(month->length);
}

uint32_t wall_days(const Schedule *schedule, const Month *month) {
    uint32_t days = 0;
    for (size_t i = 0; i < schedule->rule_count; i++) {
        days |= days_of_rule(&schedule->rules[i], month);
    }
    return days;
}

static bool recurs(const Bound *bound) {
    return bound->present && bound->cycle != UNIT_FOREVER;
}

uint32_t wall_certain_days(const Schedule *schedule, const Month *month) {
    const Filter *filter = schedule->filter;
    if (filter == NULL) {
        return wall_days(schedule, month);
    }
    const bool open_all_month =
        !recurs(&filter->start) && !recurs(&filter->end) &&
        bounds_from(filter) <= (WallSecond)month->first_day * SECONDS_PER_DAY &&
        bounds_until(filter) >= (WallSecond)month_end(month) * SECONDS_PER_DAY;
    uint32_t days = 0;
    for (size_t i = 0; open_all_month && i < schedule->rule_count; i++) {
        const Rule *rule = &schedule->rules[i];
        days |= rule_extras(rule)->stride_count == 0 ? days_of_rule(rule, month) : 0;
    }
    for (size_t i = 0; i < filter->exclusion_count; i++) {
        days &= ~dates_in_month(&filter->exclusions[i], month);
    }
    return days;
}

/* Comparing two readings of one text. */

enum { EVENTS_COMPARED = 4096 };

/* The schedule's only rule, if its times of day are all in its bit sets; else NULL. */
static const Rule *sole_plain_rule(const Schedule *schedule) {
    if (schedule->rule_count != 1 || schedule->filter != NULL) {
        return NULL;
    }
    const Rule *rule = schedule->rules;
    return rule->span_count == 0 && rule_extras(rule)->tick_count == 0 ? rule : NULL;
}

static bool same_days_in(const Rule *a, const Rule *b, int year) {
    for (int number = 1; number <= 12; number++) {
        const Month month = month_of(year, number);
        if (dates_in_month(a, &month) != dates_in_month(b, &month)) {
            return false;
        }
    }
    return true;
}

/* Compares each kind of year once for each combination of the rules that include it. */
static bool same_days(const Rule *a, const Rule *b) {
    const bool all_years = rule_has_all_years(a) && rule_has_all_years(b);
    if (all_years && a->extras == NULL && b->extras == NULL && a->days == b->days &&
        a->last_days == b->last_days && a->months == b->months && a->weekdays == b->weekdays &&
        a->day_or_weekday == b->day_or_weekday) {
        return true;
    }
    uint64_t compared = 0;
    for (int year = YEAR_MIN; !all_years || bits_count(compared) < YEAR_KINDS; year++) {
        const int in_a = dates_next_year(a, year);
        const int in_b = dates_next_year(b, year);
        year = MIN(in_a, in_b);
        if (year == YEAR_NEVER) {
            break;
        }
        const int kind = year_kind(year) * 3 + (in_a < in_b) + (in_a <= in_b);
        if (!bits_have(compared, kind) && !same_days_in(a, b, year)) {
            return false;
        }
        compared |= bit_of(kind);
    }
    return true;
}

static bool same_first_events(const Schedule *a, const Schedule *b, bool days_only) {
    const Usec grain = days_only ? USEC_PER_DAY : 1;
    WallTime from = 0;
    for (int i = 0; i < EVENTS_COMPARED; i++) {
        const WallEvent of_a = wall_first(a, from, DAY_MAX);
        const WallEvent of_b = wall_first(b, from, DAY_MAX);
        if (of_a.start / grain != of_b.start / grain ||
            (!days_only && of_a.window_minutes != of_b.window_minutes)) {
            return false;
        }
        if (of_a.start == WALL_NEVER) {
            break;
        }
        from = (of_a.start / grain + 1) * grain;
    }
    return true;
}

bool schedule_agrees(const Schedule *a, const Schedule *b, bool days_only) {
    if (a->kind != b->kind || a->period != b->period || a->zone != b->zone) {
        return false;
    }
    const Rule *of_a = sole_plain_rule(a);
    const Rule *of_b = sole_plain_rule(b);
    if (of_a == NULL || of_b == NULL) {
        return same_first_events(a, b, days_only);
    }
    if (days_only || (of_a->hours == of_b->hours && of_a->minutes == of_b->minutes &&
                      of_a->seconds == of_b->seconds)) {
        return same_days(of_a, of_b);
    }
    return wall_first(a, 0, DAY_MAX).start == WALL_NEVER &&
           wall_first(b, 0, DAY_MAX).start == WALL_NEVER;
}
