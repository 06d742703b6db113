#include "calendar/schedule/working_days.h"

#include "calendar/schedule/zoned.h"

static bool any_is_working(const Rule *rules, size_t count, bool only_counted) {
    for (size_t i = 0; i < count; i++) {
        const Extras *extras = rule_extras(&rules[i]);
        if (extras->working_days && (!only_counted || extras->ordinal_count > 0)) {
            return true;
        }
    }
    return false;
}

static bool has_working_rule(const Schedule *schedule, bool only_counted) {
    const Filter *filter = schedule->filter;
    return any_is_working(schedule->rules, schedule->rule_count, only_counted) ||
           (filter != NULL &&
            any_is_working(filter->exclusions, filter->exclusion_count, only_counted));
}

bool working_days_are_counted(const Schedule *schedule, const Timetable *timetable) {
    return timetable_exceptions(timetable) > 0 && has_working_rule(schedule, true);
}

bool working_days_are_named(const Schedule *schedule) {
    return has_working_rule(schedule, false);
}

/* Without a month, the rules are left with no day. */
static void write_out(Rule *rules, size_t count, const Month *month, uint32_t off) {
    for (Rule *rule = rules; rule < rules + count; rule++) {
        if (rule_extras(rule)->working_days) {
            rule->days = month != NULL ? dates_in_month_without(rule, month, off) : 0;
            rule->last_days = 0;
            rule->months &= (uint16_t)(month != NULL ? bit_of(month->number - 1) : 0);
            rule->weekdays = ALL_WEEKDAYS;
            rule->extras->ordinal_count = 0;
        }
    }
}

Schedule *working_days_in_month(const Schedule *schedule, const Month *month, uint32_t off) {
    Schedule *copy = schedule_clone(schedule);
    write_out(copy->rules, copy->rule_count, month, off);
    if (copy->filter != NULL && copy->filter->exclusion_count > 0) {
        write_out(copy->filter->exclusions, copy->filter->exclusion_count, month, off);
    }
    return copy;
}

Schedule *working_days_superset(const Schedule *schedule) {
    Schedule *copy = schedule_clone(schedule);
    for (Rule *rule = copy->rules; rule < copy->rules + copy->rule_count; rule++) {
        if (rule_extras(rule)->working_days && rule->extras->ordinal_count > 0) {
            rule->weekdays = MONDAY_TO_FRIDAY;
            rule->extras->ordinal_count = 0;
        }
    }
    if (copy->filter != NULL && copy->filter->exclusion_count > 0) {
        write_out(copy->filter->exclusions, copy->filter->exclusion_count, NULL, 0);
    }
    return copy;
}

bool working_days_cover(const Schedule *schedule, const Zone *zone) {
    bool covered = zoned_is_local(schedule, zone);
    for (size_t i = 0; covered && i < schedule->rule_count; i++) {
        const Rule *rule = &schedule->rules[i];
        const Extras *extras = rule_extras(rule);
        covered = (rule->weekdays & SATURDAY_AND_SUNDAY) == 0 && !rule->day_or_weekday &&
                  rule->span_count == 0 && !extras->weekdays_negated;
        for (size_t j = 0; covered && j < extras->ordinal_count; j++) {
            const Ordinal *ordinal = &extras->ordinals[j];
            covered = (ordinal->weekdays & SATURDAY_AND_SUNDAY) == 0 &&
                      ordinal->days_before + ordinal->days_after == 0;
        }
    }
    return covered;
}
