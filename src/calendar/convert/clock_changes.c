#include "calendar/convert/clock_changes.h"

#include "base/text.h"
#include "calendar/describe/words.h"
#include "calendar/schedule/wall.h"

#define LOOK_AHEAD (USEC_PER_DAY * 366 * YEARS_WITH_EVERY_KIND)

bool clock_change_next(const Zone *zone, Instant now, ClockChange *change) {
    ZonePeriod period = zone_period(zone, change->at);
    while (period.until < MIN(now + LOOK_AHEAD, INSTANT_MAX - 2 * USEC_PER_DAY)) {
        const ZonePeriod next = zone_period(zone, period.until);
        if (next.offset != period.offset) {
            *change = (ClockChange){period.until, next.offset - period.offset, next.offset};
            return true;
        }
        period = next;
    }
    return false;
}

bool clocks_agree(const Zone *a, const Zone *b, Instant now, Usec period) {
    for (Instant at = now; at < MIN(now + LOOK_AHEAD, INSTANT_MAX);) {
        const ZonePeriod of_a = zone_period(a, at);
        const ZonePeriod of_b = zone_period(b, at);
        const Usec difference = of_a.offset - of_b.offset;
        if ((period != 0 ? difference % period : difference) != 0) {
            return false;
        }
        at = MIN(of_a.until, of_b.until);
    }
    return true;
}

static char *word_warning(const Zone *zone, WallTime time, const char *change, const char *ours,
                          const char *theirs) {
    AUTO_BUFFER when = {0};
    english_time(&when, time % USEC_PER_DAY);
    buffer_add(&when, " on ");
    english_date(&when, civil_date((int)(time / USEC_PER_DAY)));
    return text_format("the clocks of %s %s %s: polycron runs that event %s, but %s",
                       zone_name(zone), change, when.data, ours, theirs);
}

char *clock_change_warning(const Schedule *schedule, const Zone *zone, Instant now,
                           const Target *target, bool at_gap) {
    for (ClockChange change = {.at = now}; clock_change_next(zone, now, &change);) {
        const WallTime from = change.at + change.offset - MAX(change.shift, 0);
        const WallTime until = from + llabs(change.shift);
        const int day = (int)(from / USEC_PER_DAY);
        const WallTime event = wall_first(schedule, from, day + 1).start;
        if ((change.shift > 0) != at_gap || event >= until) {
            continue;
        }
        const bool all_day = wall_is_round_the_clock(schedule, day);
        const char *theirs = all_day ? target->second_pass : target->in_repeat;
        if (at_gap && !all_day) {
            return word_warning(zone, event, "skip", "as the gap ends", target->in_gap);
        }
        if (!at_gap && theirs != NULL) {
            return word_warning(zone, event, "repeat",
                                all_day ? "in both passes" : "in the first pass", theirs);
        }
    }
    return NULL;
}
