/* Units of wall-clock time as a numbered series, and strides through them. */
#pragma once

#include "calendar/schedule/form.h"

/* For the units of fixed length: a second to a week. */
static inline int64_t unit_seconds(Unit unit) {
    static const int32_t SECONDS[] = {1, 60, SECONDS_PER_HOUR, SECONDS_PER_DAY,
                                      7 * SECONDS_PER_DAY};
    return SECONDS[unit];
}

/* Neighbouring units have neighbouring numbers. Not for UNIT_FOREVER. */
int64_t unit_number(Unit unit, WallSecond time);
WallSecond unit_start(Unit unit, int64_t number);

/* In these, `opened` is when the window opened that a stride runs on from. */

/* The first moment from `time` on that the stride may let pass; `time` itself only if it does. */
WallSecond stride_skip(const Stride *stride, WallSecond time, WallSecond opened);

/* Which seconds of the minute that starts at `minute` the stride lets pass. */
uint64_t stride_seconds(const Stride *stride, WallSecond minute, WallSecond opened);

int64_t greatest_common_divisor(int64_t a, int64_t b);
