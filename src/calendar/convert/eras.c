#include "calendar/convert/eras.h"

#include "calendar/schedule/bound.h"
#include "calendar/schedule/cycle.h"
#include "calendar/schedule/dates.h"
#include "calendar/schedule/memo.h"

/* After how many years the rule's strides are where they were; YEAR_NEVER for those of days or
 * less that do not fit a week. */
static int64_t years_to_repeat(const Filter *filter, const Rule *rule) {
    const Extras *extras = rule_extras(rule);
    int64_t years = 1;
    for (size_t i = 0; i < extras->stride_count && filter->start.cycle == UNIT_FOREVER; i++) {
        const Stride *stride = &extras->strides[i];
        if (stride->runs_on && stride->unit == UNIT_MONTH) {
            years =
                MIN(years * (stride->step / greatest_common_divisor(stride->step, 12)), YEAR_NEVER);
        } else if (stride->runs_on &&
                   unit_seconds(UNIT_WEEK) % (stride->step * unit_seconds(stride->unit)) != 0) {
            years = YEAR_NEVER;
        }
    }
    return years;
}

/* 0 for a year with no event. */
static uint64_t mark_of(const Schedule *schedule, int year) {
    const Filter *filter = schedule->filter;
    uint64_t mark = 1;
    bool any = false;
    for (size_t i = 0; i < schedule->rule_count; i++) {
        const Rule *rule = &schedule->rules[i];
        const bool has = dates_have_year(rule, year);
        const int64_t phase = has && filter != NULL ? year % years_to_repeat(filter, rule) : 0;
        mark = fingerprint_add(mark, (uint64_t)(2 * phase + has));
        any = any || has;
    }
    if (filter != NULL) {
        const WallSecond start = unit_start(UNIT_YEAR, year);
        const WallSecond end = unit_start(UNIT_YEAR, year + 1);
        any = any && bounds_from(filter) < end && bounds_until(filter) > start;
        mark = fingerprint_add(mark,
                               2U * (bounds_from(filter) > start) + (bounds_until(filter) < end));
        for (size_t i = 0; i < filter->exclusion_count; i++) {
            mark = fingerprint_add(mark, dates_have_year(&filter->exclusions[i], year));
        }
    }
    return any ? mark | 1 : 0;
}

bool eras_find(const Schedule *schedule, Eras *eras) {
    uint64_t marks[MOST_ERAS] = {0};
    *eras = (Eras){0};
    for (int year = YEAR_MIN; year <= YEAR_MAX; year++) {
        const uint64_t mark = mark_of(schedule, year);
        if (mark == 0) {
            continue;
        }
        size_t i = 0;
        while (i < eras->count && marks[i] != mark) {
            i++;
        }
        if (i == MOST_ERAS) {
            return false;
        }
        if (i == eras->count) {
            marks[i] = mark;
            ARRAY_PUSH(eras, (Era){0});
        }
        eras->items[i].years[(year - YEAR_MIN) / 64] |= bit_of((year - YEAR_MIN) % 64);
    }
    return true;
}

void era_limit(Era *era, Rule *rule) {
    int count = 0;
    for (size_t i = 0; i < YEAR_WORDS; i++) {
        count += bits_count(era->years[i]);
    }
    rule->extras->years = count <= YEAR_MAX - YEAR_MIN ? era->years : NULL;
}
