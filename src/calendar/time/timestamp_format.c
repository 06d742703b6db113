/* Kept apart from the parser, so that the supervisor does not link that or the zone cache. */
#include <inttypes.h>
#include <string.h>

#include "base/text.h"
#include "calendar/time/civil.h"
#include "calendar/time/timespan.h"
#include "calendar/time/timestamp.h"

static void format_wall(Buffer *out, Usec wall, char separator) {
    const Date date = civil_date((int)floor_div(wall, USEC_PER_DAY));
    const int second = (int)(floor_mod(wall, USEC_PER_DAY) / USEC_PER_SEC);
    const int fraction = (int)floor_mod(wall, USEC_PER_SEC);
    buffer_printf(out, "%04d-%02d-%02d%c%02d:%02d:%02d", date.year, date.month, date.day, separator,
                  second / 3600, second / 60 % 60, second % 60);
    if (fraction != 0) {
        buffer_printf(out, ".%06d", fraction);
    }
}

static bool format_no_instant(Buffer *out, Instant instant) {
    if (instant != INSTANT_NONE && instant != INSTANT_NEVER) {
        return false;
    }
    buffer_add(out, instant == INSTANT_NEVER ? "never" : "-");
    return true;
}

void timestamp_format(Buffer *out, Instant instant, const Zone *zone) {
    if (format_no_instant(out, instant)) {
        return;
    }
    const ZonePeriod period = zone_period(zone, instant);
    const Usec wall = instant + period.offset;
    const int weekday = civil_weekday((int)floor_div(wall, USEC_PER_DAY));
    buffer_printf(out, "%.3s ", civil_weekday_name(weekday));
    format_wall(out, wall, ' ');
    buffer_printf(out, " %s", period.abbreviation);
}

void timestamp_format_rfc3339(Buffer *out, Instant instant, const Zone *zone) {
    if (format_no_instant(out, instant)) {
        return;
    }
    const ZonePeriod period = zone_period(zone, instant);
    /* RFC 3339 cannot express an offset with seconds or of a whole day, or a five-digit year. */
    const bool fits = period.offset % USEC_PER_MINUTE == 0 && llabs(period.offset) < USEC_PER_DAY &&
                      instant <= INSTANT_MAX - period.offset;
    if (!fits || (period.offset == 0 && strcmp(period.abbreviation, "UTC") == 0)) {
        format_wall(out, instant, 'T');
        buffer_add_char(out, 'Z');
        return;
    }
    const int minutes = (int)(llabs(period.offset) / USEC_PER_MINUTE);
    format_wall(out, instant + period.offset, 'T');
    buffer_printf(out, "%c%02d:%02d", period.offset < 0 ? '-' : '+', minutes / 60, minutes % 60);
}

typedef struct RelativeUnit {
    Usec length;
    const char *name; /* one that starts with a blank is a word, and has a plural */
} RelativeUnit;

/* A distance is shown in the units of the first row that it reaches. */
static const struct {
    Usec least;
    RelativeUnit units[2];
} RELATIVE_FORMS[] = {
    {USEC_PER_YEAR, {{USEC_PER_YEAR, " year"}, {USEC_PER_MONTH, " month"}}},
    {USEC_PER_MONTH, {{USEC_PER_MONTH, " month"}, {USEC_PER_DAY, " day"}}},
    {USEC_PER_WEEK, {{USEC_PER_WEEK, " week"}, {USEC_PER_DAY, " day"}}},
    {2 * USEC_PER_DAY, {{USEC_PER_DAY, " day"}}},
    {25 * USEC_PER_HOUR, {{USEC_PER_DAY, " day"}, {USEC_PER_HOUR, "h"}}},
    {6 * USEC_PER_HOUR, {{USEC_PER_HOUR, "h"}}},
    {USEC_PER_HOUR, {{USEC_PER_HOUR, "h"}, {USEC_PER_MINUTE, "min"}}},
    {5 * USEC_PER_MINUTE, {{USEC_PER_MINUTE, "min"}}},
    {USEC_PER_MINUTE, {{USEC_PER_MINUTE, "min"}, {USEC_PER_SEC, "s"}}},
    {USEC_PER_SEC, {{USEC_PER_SEC, "s"}}},
    {USEC_PER_MSEC, {{USEC_PER_MSEC, "ms"}}},
    {1, {{1, "us"}}},
};

void timestamp_format_relative(Buffer *out, Instant instant, Instant now) {
    if (format_no_instant(out, instant)) {
        return;
    }
    Usec distance = llabs(instant - now);
    if (distance == 0) {
        buffer_add(out, "now");
        return;
    }
    size_t row = 0;
    while (distance < RELATIVE_FORMS[row].least) {
        row++;
    }
    const RelativeUnit *units = RELATIVE_FORMS[row].units;
    for (size_t i = 0; i < COUNT_OF(RELATIVE_FORMS[row].units) && units[i].length > 0; i++) {
        const int64_t count = distance / units[i].length;
        buffer_printf(out, "%" PRId64 "%s%s ", count, units[i].name,
                      units[i].name[0] == ' ' ? text_plural((uint64_t)count) : "");
        distance %= units[i].length;
    }
    buffer_add(out, instant < now ? "ago" : "left");
}
