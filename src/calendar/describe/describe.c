/* One sentence for a schedule: times, days, strides, bounds, exclusions and zone, in that order. */
#include "calendar/describe/describe.h"

#include <ctype.h>
#include <string.h>

#include "base/text.h"
#include "calendar/schedule/recurrence.h"
#include "calendar/schedule/rule.h"
#include "calendar/time/timespan.h"

enum { MOST_RULES = 4, MOST_EXCLUSIONS = 5, SAMPLE_YEAR = 2024 };

static void add_anchor(Buffer *out, const Stride *stride) {
    if (stride->anchor == ANCHOR_BEFORE_FIRST) {
        buffer_add(out, "the end of the previous ");
        buffer_add(out, english_unit(stride->cycle));
    } else if (stride->unit == UNIT_MONTH) {
        buffer_add(out, civil_month_name(stride->anchor + 1));
    } else if (stride->cycle == UNIT_WEEK) {
        buffer_add(out, civil_weekday_name(stride->anchor));
    } else if (stride->unit == UNIT_DAY) {
        buffer_add(out, "the ");
        english_nth(out, stride->anchor + 1);
    } else {
        buffer_add(out, english_unit(stride->unit));
        buffer_add_char(out, ' ');
        english_number(out, stride->anchor);
    }
}

static void add_stride(Buffer *out, const Stride *stride) {
    english_every(out, stride->step, english_unit(stride->unit));
    if (stride->runs_on) {
        if (stride->anchor != ANCHOR_NONE) {
            buffer_add(out, " counted from ");
            add_anchor(out, stride);
        }
    } else if (stride->cycle > UNIT_DAY ||
               unit_seconds(stride->cycle) % (stride->step * unit_seconds(stride->unit)) != 0) {
        buffer_add(out, " from the start of each ");
        buffer_add(out, english_unit(stride->cycle));
        buffer_add(out, stride->cycle == UNIT_WEEK ? " (Sunday)" : "");
    } else if (stride->cycle == UNIT_DAY) {
        buffer_add(out, " from midnight");
    }
}

/* Whether "every 90 minutes" says all that there is to say about the rule's times. */
static bool stride_tells_times(const Rule *rule, const Stride *stride) {
    const uint64_t fields[] = {rule->seconds, rule->minutes, rule->hours};
    const uint64_t all[] = {ALL_SIXTY, ALL_SIXTY, ALL_HOURS};
    for (Unit unit = UNIT_SECOND; unit <= UNIT_HOUR; unit++) {
        if (fields[unit] != (unit < stride->unit ? 1 : all[unit])) {
            return false;
        }
    }
    return stride->unit <= UNIT_HOUR && !stride->negated;
}

static void add_rule(Buffer *out, const Rule *rule, bool with_times, bool may_say_daily) {
    const Extras *extras = rule_extras(rule);
    size_t told = 0;
    while (told < extras->stride_count && !stride_tells_times(rule, &extras->strides[told])) {
        told++;
    }
    bool certain_times = false;
    if (told < extras->stride_count) {
        add_stride(out, &extras->strides[told]);
    } else if (with_times) {
        certain_times = describe_times(out, rule);
    }
    const size_t before_dates = out->length;
    const bool says_daily = certain_times && may_say_daily && extras->stride_count == 0;
    if (says_daily && describe_is_daily(rule) && text_ends_with(out->data, "the next day")) {
        buffer_add_char(out, ',');
    }
    describe_dates(out, rule, says_daily);
    bool alone = out->length == before_dates && (certain_times || !with_times);
    for (size_t i = 0; i < extras->stride_count; i++) {
        const Stride *stride = &extras->strides[i];
        if (i != told) {
            const char *joint = alone && stride->unit == UNIT_DAY ? " " : ", but only ";
            buffer_add(out, stride->negated ? ", but not " : joint);
            add_stride(out, stride);
            alone = false;
        }
    }
}

/* Whether a month or a year holds no more than one day of the bound. */
static bool names_one_day(const Bound *bound) {
    int days = 0;
    for (int number = 1; number <= 12 && days <= 1; number++) {
        const Month month = month_of(SAMPLE_YEAR, number);
        days = (bound->cycle == UNIT_YEAR ? days : 0) +
               bits_count(dates_in_month(&bound->pattern, &month));
    }
    return days <= 1;
}

static void add_edge_day(Buffer *out, const Bound *bound, WallSecond edge) {
    const Rule *pattern = &bound->pattern;
    Rule without_months = *pattern;
    without_months.months = ALL_MONTHS;
    if (bound->cycle == UNIT_FOREVER) {
        english_date(out, civil_date((int)(edge / SECONDS_PER_DAY)));
    } else if (bound->cycle == UNIT_WEEK) {
        buffer_add(out, civil_weekday_name((int)(edge / SECONDS_PER_DAY)));
    } else if (describe_is_daily(&without_months) && pattern->months != 0) {
        buffer_add(out, bound->after_last ? "the last day of " : "1 ");
        const int month =
            bound->after_last ? bits_last(pattern->months) : bits_first(pattern->months);
        buffer_add(out, civil_month_name(month + 1));
    } else {
        if (!names_one_day(bound)) {
            buffer_add(out, bound->after_last ? "the latest of " : "the earliest of ");
        }
        describe_days(out, pattern);
    }
}

/* The second that the bound names: its first match, or its last. */
static void add_edge(Buffer *out, const Bound *bound) {
    if (bound->offset == WALL_NEVER) {
        buffer_add(out, "a time that never comes");
        return;
    }
    const WallSecond edge = bound->offset - bound->after_last;
    const int64_t second = edge % SECONDS_PER_DAY;
    if (bound->cycle == UNIT_MINUTE) {
        buffer_add(out, "second ");
        english_number(out, second);
    } else if (bound->cycle == UNIT_HOUR) {
        english_amount(out, second / 60, "minute");
        if (second % 60 != 0) {
            buffer_add_char(out, ' ');
            english_amount(out, second % 60, "second");
        }
        buffer_add(out, " past");
    } else if (bound->cycle == UNIT_DAY) {
        english_time(out, second * USEC_PER_SEC);
    } else {
        if (bound->offset % SECONDS_PER_DAY != 0) {
            english_time(out, second * USEC_PER_SEC);
            buffer_add(out, " on ");
        }
        add_edge_day(out, bound, edge);
    }
}

static void add_cycle(Buffer *out, const Bound *bound) {
    /* A month's days come with their own "of each month". */
    if (bound->cycle != UNIT_FOREVER && bound->cycle != UNIT_MONTH) {
        buffer_add(out, " each ");
        buffer_add(out, english_unit(bound->cycle));
    }
}

static void add_bounds(Buffer *out, const Bound *start, const Bound *end) {
    const bool paired = start->present && end->present && start->cycle == end->cycle;
    if (start->present) {
        buffer_add(out, start->after_last ? ", after " : ", from ");
        add_edge(out, start);
        if (start->cycle == UNIT_FOREVER) {
            buffer_add(out, paired || start->after_last ? "" : " on");
        } else if (!paired) {
            buffer_add(out, start->cycle == UNIT_MONTH ? " to the end of that "
                                                       : " to the end of each ");
            buffer_add(out, english_unit(start->cycle));
        }
    }
    if (end->present) {
        buffer_add(out, paired ? " " : ", ");
        buffer_add(out, end->after_last ? "up to and including "
                        : paired        ? "up to but not including "
                                        : "before ");
        add_edge(out, end);
        add_cycle(out, end);
    }
}

/* `seconds` are those at which the schedule may fire. */
static void add_exclusion(Buffer *out, const Rule *exclusion, uint64_t seconds) {
    const bool timed = !rule_has_all_seconds_of_day(exclusion);
    AUTO_BUFFER phrase = {0};
    if (timed && exclusion->minutes == ALL_SIXTY && (seconds & ~exclusion->seconds) == 0 &&
        rule_extras(exclusion)->stride_count == 0) {
        describe_hours(&phrase, exclusion->hours);
        describe_dates(&phrase, exclusion, false);
    } else {
        add_rule(&phrase, exclusion, timed, false);
    }
    /* Without times it starts with whatever would have joined it to them. */
    const char *text = buffer_text(&phrase);
    while (*text == ',' || *text == ' ') {
        text++;
    }
    buffer_add(out, *text != '\0' ? text : "on every day");
}

static void add_filter(Buffer *out, const Schedule *schedule) {
    const Filter *filter = schedule->filter;
    uint64_t seconds = 0;
    for (size_t i = 0; i < schedule->rule_count; i++) {
        seconds |= schedule->rules[i].seconds;
    }
    add_bounds(out, &filter->start, &filter->end);
    const size_t count = MIN(filter->exclusion_count, (size_t)MOST_EXCLUSIONS + 1);
    buffer_add(out, count > 0 ? ", except " : "");
    for (size_t i = 0; i < count; i++) {
        english_separator(out, i, count, " and ");
        if (i == MOST_EXCLUSIONS && filter->exclusion_count > count) {
            buffer_add(out, "in ");
            english_others(out, filter->exclusion_count - i, "case");
        } else {
            add_exclusion(out, &filter->exclusions[i], seconds);
        }
    }
}

/* Leaves out what the bounds will say of the years. */
static Rule without_bound_years(const Rule *rule, const Filter *filter) {
    Rule rest = *rule;
    if (filter == NULL || rule->year_step != 1 || rule_extras(rule)->years != NULL ||
        bounds_from(filter) == WALL_NEVER || rule->first_year >= rule->last_year) {
        return rest;
    }
    const bool has_first = bounds_from(filter) >= unit_start(UNIT_YEAR, rule->first_year);
    const bool has_last = rule->last_year == YEAR_MAX ||
                          bounds_until(filter) <= unit_start(UNIT_YEAR, rule->last_year + 1);
    if (has_first && has_last) {
        rest.first_year = YEAR_MIN;
        rest.last_year = YEAR_MAX;
    }
    return rest;
}

/* Whether the rule's steps of years begin where the start bound does. */
static bool counts_years_from_start(const Rule *rule, const Filter *filter) {
    return filter != NULL && filter->start.present && filter->start.cycle == UNIT_FOREVER &&
           rule->year_step > 1 && rule->last_year + rule->year_step > YEAR_MAX &&
           bounds_from(filter) != WALL_NEVER &&
           unit_number(UNIT_YEAR, bounds_from(filter)) == rule->first_year;
}

static void add_bounded_rule(Buffer *out, const Rule *rule, const Filter *filter) {
    Rule rest = without_bound_years(rule, filter);
    const bool from_start = counts_years_from_start(rule, filter);
    if (from_start) {
        rest.first_year = YEAR_MIN;
        rest.last_year = YEAR_MAX;
        rest.year_step = 1;
    }
    add_rule(out, &rest, true, true);
    if (from_start) {
        buffer_add(out, " in every ");
        english_nth(out, rule->year_step);
        buffer_add(out, " year");
    }
}

static void add_calendar(Buffer *out, const Schedule *schedule) {
    for (size_t i = 0; i < schedule->rule_count; i++) {
        buffer_add(out, i > 0 ? "; also " : "");
        if (i == MOST_RULES) {
            buffer_add(out, "by ");
            english_others(out, schedule->rule_count - i, "rule");
            break;
        }
        add_bounded_rule(out, &schedule->rules[i], schedule->filter);
    }
    const Filter *filter = schedule->filter;
    if (filter != NULL &&
        (filter->start.present || filter->end.present || filter->exclusion_count > 0)) {
        buffer_add(out, schedule->rule_count > 1 ? "; in each case" : "");
        add_filter(out, schedule);
    }
    if (schedule->zone != NULL) {
        buffer_add(out, " (");
        buffer_add(out, zone_name(schedule->zone));
        buffer_add_char(out, ')');
    }
}

void describe_step_as_on_clock(Buffer *out, size_t start) {
    static const char EVERY[] = "every ";
    const Usec finest_offset = 15 * USEC_PER_MINUTE;
    Usec step;
    Error ignored;
    if (text_starts_with(out->data + start, EVERY) &&
        timespan_parse(out->data + start + strlen(EVERY), &step, &ignored) && step > 0 &&
        finest_offset % step != 0) {
        buffer_add(out, USEC_PER_HOUR % step == 0 ? " from the top of the hour" : " from midnight");
    }
}

void schedule_describe(const Schedule *schedule, Buffer *out) {
    const size_t start = out->length;
    if (schedule->kind == SCHEDULE_AT_BOOT) {
        buffer_add(out, "once after each boot of the machine");
    } else if (schedule->kind == SCHEDULE_EVERY) {
        english_period(out, schedule->period);
        /* Where it matters that this does not follow the clock on the wall. */
        buffer_add(out, schedule->period >= USEC_PER_HOUR ? " of elapsed time" : "");
    } else if (schedule->wording != NULL) {
        buffer_add(out, schedule->wording);
    } else {
        add_calendar(out, schedule);
        describe_step_as_on_clock(out, start);
    }
    out->data[start] = (char)toupper((unsigned char)out->data[start]);
}
