#include "schedule/timetable.h"

#include "schedule/except.h"
#include "schedule/wall.h"
#include "schedule/zoned.h"

enum { DAYS_SAMPLED = 8 };

static bool first_of_any(const Timetable *timetable, Instant from, Instant last, Event *event) {
    const ScheduleContext context = timetable_context(timetable);
    Event first = {.start = INSTANT_NEVER};
    for (size_t i = 0; i < timetable->schedule_count; i++) {
        Event own;
        if (zoned_first(timetable->schedules[i], &context, from, MIN(last, first.start), &own)) {
            event_merge(&first, &own);
        }
    }
    *event = first;
    return first.start != INSTANT_NEVER;
}

bool timetable_first(const Timetable *timetable, Instant after, Instant until, Event *event) {
    Instant last = MIN(until, timetable->not_after);
    if (after >= last) {
        return false;
    }
    Instant from = MAX(after + 1, timetable->not_before);
    Event first;
    BarrenYears barren;
    for (bool bounded = false; first_of_any(timetable, from, last, &first); bounded = true) {
        if (!except_removes(timetable, first.start)) {
            *event = first;
            return true;
        }
        if (!bounded) {
            const Instant horizon = except_horizon(timetable, first.start);
            last = MIN(last, horizon);
            except_begin(&barren, timetable, first.start);
        }
        from = except_skip(timetable, &barren, first.start, last);
    }
    return false;
}

bool timetable_next(const Timetable *timetable, Instant after, Event *event) {
    return timetable_first(timetable, after, INSTANT_MAX, event);
}

/* Halves the stretch in which a later event could lie. */
bool timetable_last(const Timetable *timetable, Instant after, Instant until, Event *event) {
    until = MIN(until, INSTANT_MAX);
    if (!timetable_first(timetable, after, until, event)) {
        return false;
    }
    while (timetable_first(timetable, event->start, until, event)) {
        const Instant middle = event->start + (until - event->start) / 2;
        if (!timetable_first(timetable, middle, until, event)) {
            until = middle;
        }
    }
    return true;
}

static Usec longest_window(const Schedule *schedule) {
    int minutes = 0;
    for (size_t i = 0; i < schedule->rule_count; i++) {
        const Rule *rule = &schedule->rules[i];
        for (size_t j = 0; j < rule->span_count; j++) {
            const Span *span = &rule->spans[j];
            minutes = MAX(minutes, (span->length + span->parts - 1) / span->parts);
        }
    }
    return minutes * USEC_PER_MINUTE;
}

Usec timetable_longest_window(const Timetable *timetable) {
    /* No zone has turned its clocks back by more since 1970. */
    const Usec longest_repeat = 7 * USEC_PER_HOUR;
    Usec longest = 0;
    for (size_t i = 0; i < timetable->schedule_count; i++) {
        const Usec own = longest_window(timetable->schedules[i]);
        longest = MAX(longest, own);
    }
    return longest > 0 ? longest + longest_repeat : 0;
}

/* With a filter, the answer is that for the first few days on which it fires. */
static bool is_round_the_clock(const Schedule *schedule) {
    if (schedule->filter == NULL) {
        return schedule->kind == SCHEDULE_EVERY || wall_is_round_the_clock(schedule, 0);
    }
    int day = 0;
    for (int i = 0; i < DAYS_SAMPLED; i++, day++) {
        const WallTime start = wall_first(schedule, day * USEC_PER_DAY, DAY_MAX).start;
        if (start == WALL_NEVER) {
            break;
        }
        day = (int)(start / USEC_PER_DAY);
        if (wall_is_round_the_clock(schedule, day)) {
            return true;
        }
    }
    return false;
}

static bool any_schedule(const Timetable *timetable, bool (*test)(const Schedule *)) {
    for (size_t i = 0; i < timetable->schedule_count; i++) {
        if (test(timetable->schedules[i])) {
            return true;
        }
    }
    return false;
}

bool timetable_is_round_the_clock(const Timetable *timetable) {
    return any_schedule(timetable, is_round_the_clock);
}

bool timetable_is_at_boot(const Timetable *timetable) {
    return any_schedule(timetable, schedule_is_at_boot);
}
