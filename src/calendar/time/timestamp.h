/* Instants as text: systemd's timestamps, RFC 3339, and other dates that have one meaning. */
#pragma once

#include "calendar/time/zone.h"

typedef struct TimestampContext {
    Instant now;      /* INSTANT_NONE refuses every form that depends on it */
    const Zone *zone; /* for a text that names none */
    ZoneCache *zones;
} TimestampContext;

bool timestamp_parse(const char *text, const TimestampContext *context, Instant *instant,
                     Error *error);

/* RFC 3339 alone. `offset` may be NULL. */
bool timestamp_parse_rfc3339(const char *text, Instant *instant, Usec *offset);

/* "Fri 2012-11-23 23:02:15 CET", with a fraction where there is one. */
void timestamp_format(Buffer *out, Instant instant, const Zone *zone);

/* "2012-11-23T23:02:15+01:00", with a fraction where there is one; zone_utc() gives "Z". */
void timestamp_format_rfc3339(Buffer *out, Instant instant, const Zone *zone);

/* "2 months 5 days ago", "3h 10min left", "now". */
void timestamp_format_relative(Buffer *out, Instant instant, Instant now);
