/* Instants and lengths of time, as the views show them. */
#pragma once

#include "calendar/time/civil.h"
#include "cli/cli.h"
#include "cli/render/grid.h"

/* What a wall clock shows. */
typedef struct LocalTime {
    int days; /* since 1970-01-01 */
    Date date;
    int hour;
    int minute;
    int second;
} LocalTime;

LocalTime local_time(Instant instant, const Zone *zone);

/* Without its fraction of a second. INSTANT_NONE stays as it is. */
Instant whole_second(Instant instant);

/* Adds "Fri 2012-11-23 23:02:15 CET (5min ago)" to the line. */
void when_add(Cli *cli, Instant instant);

/* Appends "03:10" for today, "Nov 23 03:10" for this year, else "2012-11-23 03:10". */
void when_format_briefly(Buffer *out, const Cli *cli, Instant instant);

/* Appends "5min ago" or "3h left". */
void when_format_distance(Buffer *out, Usec ahead);

/* Each adds one cell, with a brief form. INSTANT_NONE gives "-" for the first, else nothing. */
void when_add_absolute_cell(Grid *grid, const Cli *cli, Instant instant);
void when_add_relative_cell(Grid *grid, const Cli *cli, Instant instant);
