/* Whether two readings of a text mean the same. */
#include "schedule/wall.h"

enum { EVENTS_COMPARED = 4096, YEARS_WITH_EVERY_CALENDAR = 28 /* from 1970 */ };

static const Rule *sole_plain_rule(const Schedule *schedule) {
    if (schedule->rule_count != 1 || schedule->filter != NULL) {
        return NULL;
    }
    const Rule *rule = schedule->rules;
    return rule->span_count == 0 && rule->extras == NULL && rule_has_all_years(rule) ? rule : NULL;
}

static bool same_days(const Rule *a, const Rule *b) {
    if (a->days == b->days && a->last_days == b->last_days && a->months == b->months &&
        a->weekdays == b->weekdays && a->day_or_weekday == b->day_or_weekday) {
        return true;
    }
    for (Month month = month_around(0); month.year < YEAR_MIN + YEARS_WITH_EVERY_CALENDAR;
         month = month_around(month_end(&month))) {
        if (dates_in_month(a, &month) != dates_in_month(b, &month)) {
            return false;
        }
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
