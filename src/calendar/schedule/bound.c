#include "calendar/schedule/bound.h"

#include "calendar/schedule/cycle.h"
#include "calendar/schedule/dates.h"
#include "calendar/schedule/times.h"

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
