/* Whether two readings of a text mean the same. */
#include "calendar/schedule/wall.h"

enum { EVENTS_COMPARED = 4096 };

/* One whose times of day are all in its bit sets. */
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

/* Each kind of year is compared once for each choice of the rules that have it. */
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
