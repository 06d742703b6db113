#include "calendar/schedule/recurrence.h"

#include "calendar/schedule/memo.h"
#include "calendar/schedule/rule.h"

enum { DAYS_FROM_SUNDAY_TO_EPOCH = 4 };

int64_t unit_number(Unit unit, WallSecond time) {
    switch (unit) {
    case UNIT_SECOND:
        return time;
    case UNIT_MINUTE:
        return floor_div(time, 60);
    case UNIT_HOUR:
        return floor_div(time, SECONDS_PER_HOUR);
    case UNIT_DAY:
        return floor_div(time, SECONDS_PER_DAY);
    case UNIT_WEEK:
        return floor_div(floor_div(time, SECONDS_PER_DAY) + DAYS_FROM_SUNDAY_TO_EPOCH, 7);
    default: {
        const Date date = civil_date((int)floor_div(time, SECONDS_PER_DAY));
        return unit == UNIT_YEAR ? date.year : date.year * 12 + date.month - 1;
    }
    }
}

WallSecond unit_start(Unit unit, int64_t number) {
    if (unit < UNIT_WEEK) {
        return number * unit_seconds(unit);
    }
    if (unit == UNIT_WEEK) {
        return (number * 7 - DAYS_FROM_SUNDAY_TO_EPOCH) * SECONDS_PER_DAY;
    }
    const int64_t month = unit == UNIT_YEAR ? number * 12 : number;
    const Date first = {(int)MIN(month / 12, YEAR_NEVER + 1), (int)(month % 12) + 1, 1};
    return (WallSecond)civil_days(first) * SECONDS_PER_DAY;
}

/* The number of the unit with which the stride's cycle of that number begins. */
static int64_t cycle_origin(const Stride *stride, int64_t cycle) {
    return unit_number(stride->unit, unit_start(stride->cycle, cycle));
}

/* The number of the unit from which the stride counts at `time`. */
static int64_t origin_of(const Stride *stride, WallSecond time, WallSecond opened) {
    if (!stride->runs_on) {
        return cycle_origin(stride, unit_number(stride->cycle, time));
    }
    const int64_t opening = unit_number(stride->unit, opened);
    if (stride->anchor == ANCHOR_NONE) {
        return opening;
    }
    int64_t cycle = unit_number(stride->cycle, opened);
    int64_t origin = cycle_origin(stride, cycle) + stride->anchor;
    if (stride->anchor == ANCHOR_BEFORE_FIRST) {
        return origin;
    }
    /* Not every month has the anchor's day. */
    while (origin < opening || origin >= cycle_origin(stride, cycle + 1)) {
        origin = cycle_origin(stride, ++cycle) + stride->anchor;
    }
    return origin;
}

/* How many units after the one at `time` the stride next lands. */
static int64_t units_to_landing(const Stride *stride, WallSecond time, WallSecond opened) {
    const int64_t ahead = origin_of(stride, time, opened) - unit_number(stride->unit, time);
    return ahead >= 0 ? ahead : floor_mod(ahead, stride->step);
}

WallSecond stride_skip(const Stride *stride, WallSecond time, WallSecond opened) {
    int64_t units = units_to_landing(stride, time, opened);
    if (stride->negated) {
        units = units == 0;
    }
    if (units == 0) {
        return time;
    }
    const WallSecond landing = unit_start(stride->unit, unit_number(stride->unit, time) + units);
    const WallSecond limit = stride->runs_on
                                 ? unit_start(UNIT_YEAR, YEAR_NEVER)
                                 : unit_start(stride->cycle, unit_number(stride->cycle, time) + 1);
    return MIN(landing, limit);
}

uint64_t stride_seconds(const Stride *stride, WallSecond minute, WallSecond opened) {
    const int64_t units = units_to_landing(stride, minute, opened);
    const uint64_t whole = units == 0 ? ALL_SIXTY : 0;
    const uint64_t seconds =
        stride->unit == UNIT_SECOND ? bits_stepping(units, 59, stride->step) : whole;
    return stride->negated ? ~seconds & ALL_SIXTY : seconds;
}

int64_t greatest_common_divisor(int64_t a, int64_t b) {
    while (b != 0) {
        const int64_t rest = a % b;
        a = b;
        b = rest;
    }
    return a;
}

static WallSecond edge_among_days(const Bound *bound, int from, int to) {
    const int day = bound->after_last ? dates_last(&bound->pattern, from, to)
                                      : dates_first(&bound->pattern, from, to);
    return day == DAY_NEVER ? WALL_NEVER : (WallSecond)day * SECONDS_PER_DAY + bound->offset;
}

void bound_prepare(Bound *bound) {
    const int second = bound->after_last ? times_last_second(&bound->pattern)
                                         : times_first_second(&bound->pattern, 0);
    if (second == SECONDS_PER_DAY) {
        bound->offset = WALL_NEVER;
        return;
    }
    bound->offset = second % unit_seconds(MIN(bound->cycle, UNIT_DAY)) + bound->after_last;
    if (bound->cycle == UNIT_FOREVER) {
        bound->offset = edge_among_days(bound, 0, DAY_MAX);
    } else if (bound->cycle == UNIT_WEEK) {
        const WallSecond week = unit_start(UNIT_WEEK, 1);
        const int sunday = (int)(week / SECONDS_PER_DAY);
        const WallSecond edge = edge_among_days(bound, sunday, sunday + 6);
        bound->offset = edge == WALL_NEVER ? WALL_NEVER : edge - week;
    }
}

static bool has_cycle(const Bound *bound, Unit shortest, Unit longest) {
    return bound->present && bound->cycle >= shortest && bound->cycle <= longest;
}

WallSecond bounds_from(const Filter *filter) {
    return has_cycle(&filter->start, UNIT_FOREVER, UNIT_FOREVER) ? filter->start.offset : 0;
}

WallSecond bounds_until(const Filter *filter) {
    return has_cycle(&filter->end, UNIT_FOREVER, UNIT_FOREVER) ? filter->end.offset : WALL_NEVER;
}

/* The edge in the cycle of that number, or WALL_NEVER. */
static WallSecond edge_in(const Bound *bound, int64_t cycle) {
    if (bound->offset == WALL_NEVER) {
        return WALL_NEVER;
    }
    const WallSecond start = unit_start(bound->cycle, cycle);
    if (bound->cycle <= UNIT_WEEK) {
        return start + bound->offset;
    }
    const WallSecond end = unit_start(bound->cycle, cycle + 1);
    return edge_among_days(bound, (int)(start / SECONDS_PER_DAY), (int)(end / SECONDS_PER_DAY) - 1);
}

/* Whether the start is later than the end, so that the window lasts into the next cycle. */
static bool wraps(const Bound *start, WallSecond opens, const Bound *end, WallSecond closes) {
    if (opens == WALL_NEVER || closes == WALL_NEVER) {
        return false;
    }
    return opens > closes || (opens == closes && !start->after_last && end->after_last);
}

/* For bounds with one cycle, of which one may be NULL. */
static Stretch stretch_between(const Bound *start, const Bound *end, Unit unit, WallSecond time) {
    const int64_t cycle = unit_number(unit, time);
    const WallSecond cycle_end = unit_start(unit, cycle + 1);
    const WallSecond opens = start != NULL ? edge_in(start, cycle) : time;
    const WallSecond closes = end != NULL ? edge_in(end, cycle) : WALL_NEVER;
    const bool paired = start != NULL && end != NULL;

    if (time >= opens) {
        const bool lasts = paired && wraps(start, opens, end, closes);
        const WallSecond until = lasts ? cycle_end : MIN(closes, cycle_end);
        return time < until ? (Stretch){true, until, opens} : (Stretch){.until = cycle_end};
    }
    const WallSecond shut_until = MIN(opens, cycle_end);
    if (paired && time < closes) {
        const WallSecond opened = edge_in(start, cycle - 1);
        if (wraps(start, opened, end, edge_in(end, cycle - 1))) {
            return (Stretch){true, MIN(closes, shut_until), opened};
        }
    }
    return (Stretch){.until = shut_until};
}

Stretch bounds_stretch(const Filter *filter, Unit shortest, Unit longest, WallSecond time) {
    const Bound *start = has_cycle(&filter->start, shortest, longest) ? &filter->start : NULL;
    const Bound *end = has_cycle(&filter->end, shortest, longest) ? &filter->end : NULL;
    if (start != NULL && end != NULL && start->cycle == end->cycle) {
        return stretch_between(start, end, start->cycle, time);
    }
    Stretch stretch = {.open = true, .until = WALL_NEVER, .opened = bounds_from(filter)};
    if (start != NULL) {
        stretch = stretch_between(start, NULL, start->cycle, time);
    }
    if (end != NULL && stretch.open) {
        const Stretch ending = stretch_between(NULL, end, end->cycle, time);
        stretch.open = ending.open;
        stretch.until = ending.open ? MIN(stretch.until, ending.until) : ending.until;
    }
    return stretch;
}

/* How far an edge can affect other years: another zone's days reach into neighbouring years, a
 * window that is open then may have opened the year before, and a stride may be waiting for its
 * anchor. */
enum { YEARS_OF_REACH = 4 };

int64_t recurrence_round(const Stride *stride) {
    return stride->unit == UNIT_MONTH ? 12 : unit_seconds(UNIT_WEEK) / unit_seconds(stride->unit);
}

bool recurrence_drifts(const Filter *filter, const Rule *rule) {
    const Extras *extras = rule_extras(rule);
    for (size_t i = 0; filter->start.cycle == UNIT_FOREVER && i < extras->stride_count; i++) {
        const Stride *stride = &extras->strides[i];
        if (stride->runs_on && recurrence_round(stride) % stride->step != 0) {
            return true;
        }
    }
    return false;
}

static int regular_from(const Rule *rules, size_t count) {
    int year = YEAR_MIN;
    for (size_t i = 0; i < count; i++) {
        const Rule *rule = &rules[i];
        const bool open_ended =
            rule->last_year == YEAR_MAX && rule->year_step == 1 && rule_extras(rule)->years == NULL;
        year = MAX(year, open_ended ? rule->first_year : rule->last_year + 1);
    }
    return year;
}

int recurrence_regular_from(const Schedule *schedule, Usec longest_ignored) {
    if (schedule->kind == SCHEDULE_EVERY) {
        const bool drifts =
            schedule->period > longest_ignored && USEC_PER_WEEK % schedule->period != 0;
        return drifts ? YEAR_NEVER : YEAR_MIN;
    }
    int year = regular_from(schedule->rules, schedule->rule_count);
    const Filter *filter = schedule->filter;
    if (filter == NULL) {
        return year;
    }
    if (bounds_until(filter) != WALL_NEVER) {
        return (int)unit_number(UNIT_YEAR, bounds_until(filter)) + 1;
    }
    if (bounds_from(filter) == WALL_NEVER) {
        return YEAR_MIN;
    }
    for (size_t i = 0; i < schedule->rule_count; i++) {
        if (recurrence_drifts(filter, &schedule->rules[i])) {
            return YEAR_NEVER;
        }
    }
    const int anchored = (int)unit_number(UNIT_YEAR, bounds_from(filter)) + 2;
    const int excluded = regular_from(filter->exclusions, filter->exclusion_count);
    return MAX(year, MAX(anchored, excluded));
}

Instant recurrence_horizon(int regular_from, Instant from) {
    const int year = civil_date((int)floor_div(from, USEC_PER_DAY)).year;
    const int last = MAX(MAX(year, regular_from), ZONES_REGULAR_FROM) + YEARS_WITH_EVERY_KIND;
    return last < YEAR_MAX ? year_first_day(last + 1) * USEC_PER_DAY : INSTANT_MAX;
}

static uint64_t add_rules(uint64_t fingerprint, const Rule *rules, size_t count, bool strides_drift,
                          int year) {
    for (size_t index = 0; index < count; index++) {
        const Rule *rule = &rules[index];
        for (int near = year - 1; !rule_has_all_years(rule) && near <= year + 1; near++) {
            fingerprint = fingerprint_add(fingerprint, dates_have_year(rule, near));
        }
        const Extras *extras = rule_extras(rule);
        for (size_t i = 0; strides_drift && i < extras->stride_count; i++) {
            const Stride *stride = &extras->strides[i];
            const int64_t unit = unit_number(stride->unit, unit_start(UNIT_YEAR, year));
            fingerprint =
                fingerprint_add(fingerprint, stride->runs_on ? (uint64_t)(unit % stride->step) : 0);
        }
    }
    return fingerprint;
}

/* Years long before an edge are alike, and so are those long after. */
static uint64_t add_edge(uint64_t fingerprint, WallSecond edge, int year) {
    const int64_t distance =
        edge == WALL_NEVER ? YEARS_OF_REACH : unit_number(UNIT_YEAR, edge) - year;
    const int64_t at_most = MIN(distance, YEARS_OF_REACH);
    return fingerprint_add(fingerprint, (uint64_t)MAX(at_most, -YEARS_OF_REACH));
}

uint64_t recurrence_fingerprint_add(uint64_t fingerprint, const Schedule *schedule, int year) {
    if (schedule->kind == SCHEDULE_EVERY) {
        const Usec phase = year_first_day(year) * USEC_PER_DAY % schedule->period;
        return fingerprint_add(fingerprint, schedule->period > DAILY_PERIOD ? (uint64_t)phase : 0);
    }
    const Filter *filter = schedule->filter;
    const bool strides_drift = filter != NULL && filter->start.cycle == UNIT_FOREVER;
    fingerprint =
        add_rules(fingerprint, schedule->rules, schedule->rule_count, strides_drift, year);
    if (filter == NULL) {
        return fingerprint;
    }
    fingerprint =
        add_rules(fingerprint, filter->exclusions, filter->exclusion_count, strides_drift, year);
    return add_edge(add_edge(fingerprint, bounds_from(filter), year), bounds_until(filter), year);
}

uint64_t recurrence_fingerprint(int year) {
    uint64_t fingerprint = (uint64_t)year_kind(year);
    for (int near = year - 2; near <= year + 1; near++) {
        fingerprint = fingerprint << 1 | civil_is_leap(near);
    }
    return fingerprint;
}
