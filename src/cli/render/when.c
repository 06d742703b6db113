#include "cli/render/when.h"

#include <inttypes.h>

#include "calendar/time/timestamp.h"

/* Nearer than this, a month and a day leave no doubt about the year. */
#define SAME_YEAR_SPAN (180 * USEC_PER_DAY)

LocalTime local_time(Instant instant, const Zone *zone) {
    const int64_t seconds = floor_div(instant + zone_period(zone, instant).offset, USEC_PER_SEC);
    const int days = (int)floor_div(seconds, SECONDS_PER_DAY);
    const int in_day = (int)floor_mod(seconds, SECONDS_PER_DAY);
    return (LocalTime){days, civil_date(days), in_day / 3600, in_day / 60 % 60, in_day % 60};
}

Instant whole_second(Instant instant) {
    return instant != INSTANT_NONE ? instant - floor_mod(instant, USEC_PER_SEC) : instant;
}

void when_add(Cli *cli, Instant instant) {
    AUTO_BUFFER absolute = {0};
    AUTO_BUFFER relative = {0};
    timestamp_format(&absolute, whole_second(instant), cli->zone);
    timestamp_format_relative(&relative, instant, cli->now);
    terminal_add(&cli->out, STYLE_PLAIN, buffer_text(&absolute));
    terminal_printf(&cli->out, STYLE_DIM, " (%s)", buffer_text(&relative));
}

void when_format_briefly(Buffer *out, const Cli *cli, Instant instant) {
    const LocalTime at = local_time(instant, cli->zone);
    if (imaxabs(instant - cli->now) >= SAME_YEAR_SPAN) {
        buffer_printf(out, "%d-%02d-%02d ", at.date.year, at.date.month, at.date.day);
    } else if (at.days != local_time(cli->now, cli->zone).days) {
        buffer_printf(out, "%.3s %02d ", civil_month_name(at.date.month), at.date.day);
    }
    buffer_printf(out, "%02d:%02d", at.hour, at.minute);
}

void when_add_absolute_cell(Grid *grid, const Cli *cli, Instant instant) {
    if (instant == INSTANT_NONE) {
        grid_add(grid, STYLE_DIM, "-");
        return;
    }
    AUTO_BUFFER full = {0};
    AUTO_BUFFER brief = {0};
    timestamp_format(&full, whole_second(instant), cli->zone);
    const LocalTime at = local_time(instant, cli->zone);
    if (imaxabs(instant - cli->now) < SAME_YEAR_SPAN) {
        buffer_printf(&brief, "%.3s %02d %02d:%02d:%02d", civil_month_name(at.date.month),
                      at.date.day, at.hour, at.minute, at.second);
    } else {
        buffer_printf(&brief, "%d-%02d-%02d %02d:%02d", at.date.year, at.date.month, at.date.day,
                      at.hour, at.minute);
    }
    grid_add_either(grid, STYLE_PLAIN, full.data, brief.data);
}

/* In the largest unit of which there are at least two. */
void when_format_distance(Buffer *out, Usec ahead) {
    static const struct {
        Usec length;
        const char *name;
    } UNITS[] = {{365 * USEC_PER_DAY, "y"},
                 {USEC_PER_DAY, "d"},
                 {USEC_PER_HOUR, "h"},
                 {USEC_PER_MINUTE, "min"},
                 {USEC_PER_SEC, "s"}};
    const Usec distance = imaxabs(ahead);
    if (distance < USEC_PER_SEC) {
        buffer_add(out, "now");
        return;
    }
    size_t unit = 0;
    while (unit + 1 < COUNT_OF(UNITS) && distance < 2 * UNITS[unit].length) {
        unit++;
    }
    buffer_printf(out, "%" PRId64 "%s %s", distance / UNITS[unit].length, UNITS[unit].name,
                  ahead > 0 ? "left" : "ago");
}

void when_add_relative_cell(Grid *grid, const Cli *cli, Instant instant) {
    AUTO_BUFFER full = {0};
    AUTO_BUFFER brief = {0};
    if (instant != INSTANT_NONE) {
        timestamp_format_relative(&full, instant, cli->now);
    }
    if (instant != INSTANT_NONE && cli->out.interactive) {
        when_format_distance(&brief, instant - cli->now);
    }
    grid_add_either(grid, STYLE_DIM, buffer_text(&full), brief.data);
}
