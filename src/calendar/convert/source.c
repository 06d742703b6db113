#include "calendar/convert/source.h"

#include "calendar/schedule/bound.h"
#include "calendar/schedule/cycle.h"
#include "calendar/schedule/times.h"

/* An `every` is a step on the clock of UTC, which runs on from 1970. */
static bool put_on_calendar(Source *source, Usec period, Error *error) {
    Rule *rule = &source->rule;
    *rule = rule_daily();
    rule->extras = &source->extras;
    source->calendar = (Schedule){.zone = zone_utc(), .rules = rule, .rule_count = 1};
    if (period % USEC_PER_SEC != 0) {
        rule->hours = ALL_HOURS;
        rule->minutes = ALL_SIXTY;
        source->ticks = (Ticks){0, (int32_t)(USEC_PER_MINUTE - MIN(period, USEC_PER_MINUTE)),
                                (int32_t)MIN(period, USEC_PER_MINUTE)};
        source->extras =
            (Extras){.ticks = &source->ticks, .tick_count = 1, .ticks_fill_minute = true};
        return USEC_PER_MINUTE % period == 0 ||
               error_set(error, "a step with a fraction of a second that does not fit a minute");
    }
    Unit unit = UNIT_DAY;
    while (period % (unit_seconds(unit) * USEC_PER_SEC) != 0) {
        unit--;
    }
    rule->hours = unit <= UNIT_HOUR ? ALL_HOURS : 1;
    rule->minutes = unit <= UNIT_MINUTE ? ALL_SIXTY : 1;
    rule->seconds = unit == UNIT_SECOND ? ALL_SIXTY : 1;
    source->stride = (Stride){.step = period / USEC_PER_SEC / unit_seconds(unit),
                              .unit = unit,
                              .anchor = ANCHOR_NONE,
                              .runs_on = true};
    source->extras = (Extras){.strides = &source->stride, .stride_count = 1};
    source->filter.start = (Bound){.pattern = rule_daily(), .cycle = UNIT_FOREVER, .present = true};
    bound_prepare(&source->filter.start);
    source->calendar.filter = &source->filter;
    return source->stride.step <= INT32_MAX || error_set(error, "so long a step");
}

/* Only a schedule of one rule has ticks. */
static bool set_ticks_apart(Source *source, Error *error) {
    Rule minute = source->calendar.rules[0];
    minute.hours = 1;
    minute.minutes = 1;
    uint64_t seconds = 0;
    bool whole = true;
    for (Usec time = 0; (time = times_first(&minute, time)) < USEC_PER_MINUTE; time++) {
        if (time % USEC_PER_MSEC != 0) {
            return error_set(error, "fractions of a millisecond");
        }
        ARRAY_PUSH(&source->milliseconds, (int)(time / USEC_PER_MSEC));
        seconds |= bit_of((int)(time / USEC_PER_SEC));
        whole = whole && time % USEC_PER_SEC == 0;
    }
    if (whole) {
        source->rule = source->calendar.rules[0];
        source->extras = *source->rule.extras;
        source->extras.tick_count = 0;
        source->rule.extras = &source->extras;
        source->rule.seconds = seconds;
        source->calendar.rules = &source->rule;
        source->milliseconds.count = 0;
    }
    return true;
}

bool source_begin(Source *source, const Schedule *schedule, Error *error) {
    *source = (Source){.original = schedule, .calendar = *schedule};
    if (schedule->kind == SCHEDULE_AT_BOOT) {
        return error_set(error, "a run at each boot");
    }
    if (schedule->kind == SCHEDULE_EVERY && !put_on_calendar(source, schedule->period, error)) {
        return false;
    }
    for (size_t r = 0; r < schedule->rule_count; r++) {
        const Rule *rule = &schedule->rules[r];
        for (size_t i = 0; i < rule->span_count; i++) {
            if (rule->spans[i].length > 0) {
                return error_set(error, rule->spans[i].random ? "a random time within a window"
                                                              : "a window in which to run");
            }
        }
    }
    return source->calendar.rule_count == 0 ||
           rule_extras(source->calendar.rules)->tick_count == 0 || set_ticks_apart(source, error);
}

void source_end(Source *source) {
    free(source->milliseconds.items);
}
