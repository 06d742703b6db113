#include "calendar/schedule/times.h"

int times_last_second(const Rule *rule) {
    if (times_are_none(rule)) {
        return SECONDS_PER_DAY;
    }
    return second_of_day(bits_last(rule->hours), bits_last(rule->minutes),
                         bits_last(rule->seconds));
}

/* INT32_MAX if there is none. */
static int32_t first_tick(const Extras *extras, int32_t from) {
    int32_t first = INT32_MAX;
    for (size_t i = 0; i < extras->tick_count; i++) {
        const Ticks *ticks = &extras->ticks[i];
        const int32_t steps = (MAX(from - ticks->first, 0) + ticks->step - 1) / ticks->step;
        const int32_t tick = ticks->first + steps * ticks->step;
        if (tick <= ticks->last) {
            first = MIN(first, tick);
        }
    }
    return first;
}

/* The bit sets choose a second, or a minute's second 0, and the ticks count from there. */
static Usec first_with_ticks(const Rule *rule, Usec from) {
    const int seconds = rule->extras->ticks_fill_minute ? 60 : 1;
    const int current = (int)(from / USEC_PER_SEC) / seconds * seconds;
    int second = times_first_second(rule, current);
    if (second == current) {
        const int32_t tick = first_tick(rule->extras, (int32_t)(from - current * USEC_PER_SEC));
        if (tick != INT32_MAX) {
            return current * USEC_PER_SEC + tick;
        }
        second = times_first_second(rule, current + seconds);
    }
    return second == SECONDS_PER_DAY ? USEC_PER_DAY
                                     : second * USEC_PER_SEC + first_tick(rule->extras, 0);
}

Usec times_first(const Rule *rule, Usec from) {
    if (rule->extras != NULL && rule->extras->tick_count > 0) {
        return first_with_ticks(rule, from);
    }
    return times_first_second(rule, (int)((from + USEC_PER_SEC - 1) / USEC_PER_SEC)) * USEC_PER_SEC;
}

uint32_t times_hours(const Rule *rule) {
    if (rule->span_count == 0) {
        return rule->hours;
    }
    uint32_t hours = 0;
    for (size_t i = 0; i < rule->span_count && hours != ALL_HOURS; i++) {
        const Span *span = &rule->spans[i];
        for (int part = 0; part < span->parts;) {
            const int hour = span_opening(span, part) / 60;
            hours |= 1U << (hour % 24);
            part = span_first_part(span, (hour + 1) * 60);
        }
    }
    return hours;
}
