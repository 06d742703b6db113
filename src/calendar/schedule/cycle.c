#include "calendar/schedule/cycle.h"

#include "calendar/schedule/dates.h"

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
