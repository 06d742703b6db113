#include "calendar/schedule/shifted.h"

#include "calendar/schedule/wall.h"
#include "calendar/schedule/zoned.h"

/* For a schedule that does not follow this wall clock: what it shows at the first event from `from`
 * on, within that day. */
static WallEvent first_as_shown(const Schedule *schedule, const ScheduleContext *context,
                                WallTime from, WorkBudget *effort) {
    const WallTime day_end = from - floor_mod(from, USEC_PER_DAY) + USEC_PER_DAY;
    WallEvent first = {.start = WALL_NEVER};
    for (Instant next = from - LONGEST_SHIFT; next < day_end + LONGEST_SHIFT;) {
        const ZonePeriod period = zone_period(context->zone, next);
        Event event;
        const Found found =
            zoned_seek(schedule, context, MAX(period.from, from - period.offset),
                       MIN(period.until, day_end - period.offset) - 1, effort, &event);
        if (found != FOUND_NONE) {
            wall_event_merge(&first,
                             (WallEvent){event.start + period.offset,
                                         (int32_t)((event.end - event.start) / USEC_PER_MINUTE),
                                         event.random, found == FOUND_NOT_YET});
        }
        next = period.until;
    }
    return first;
}

/* The earliest wall time that comes to pass at `from` or later. */
static WallTime first_to_come(const ScheduleContext *context, Instant from) {
    const ZonePeriod period = zone_period(context->zone, from);
    const WallTime now = from + period.offset;
    const Usec shift = zoned_recent_shift(context->zone, &period, from);
    if (shift > 0 && from == period.from && context->dst_gap == DST_GAP_RUN) {
        return now - shift;
    }
    return shift < 0 ? MAX(now, period.from + period.offset - shift) : now;
}

Found shifted_seek(const Schedule *schedule, const ScheduleContext *context, int shift,
                   Instant from, Instant last, WorkBudget *effort, Event *event) {
    const Zone *zone = context->zone;
    const Usec distance = shift * USEC_PER_DAY;
    const WallTime midnight = zone_day(zone, from) * USEC_PER_DAY + distance;
    const WallTime earliest = first_to_come(context, from) + distance;
    WallEvent wall = {.start = MAX(earliest, midnight)};
    Instant start;
    do {
        wall = zoned_is_local(schedule, zone)
                   ? wall_seek(schedule, wall.start, (int)(midnight / USEC_PER_DAY), effort)
                   : first_as_shown(schedule, context, wall.start, effort);
        if (wall.start >= midnight + USEC_PER_DAY) {
            return FOUND_NONE;
        }
        start = zoned_reaches(zone, wall.start - distance, from);
    } while (wall.unsure && start == from);
    if (start > last) {
        return FOUND_NONE;
    }
    *event = (Event){start, start + wall.window_minutes * USEC_PER_MINUTE, wall.random};
    const bool skipped = context->dst_gap == DST_GAP_SKIP &&
                         start + zone_period(zone, start).offset != wall.start - distance;
    return wall.unsure || skipped ? FOUND_NOT_YET : FOUND_EVENT;
}
