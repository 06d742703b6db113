/* What the tests of schedules share. Instants are written as in RFC 3339. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "calendar/schedule/timetable.h"
#include "calendar/syntax/syntax.h"

#define AUTO_READING CLEANUP(reading_free) Reading

/* Group fixtures that make the state a ZoneCache, whose local zone is Europe/Berlin. */
int zones_set_up(void **state);
int zones_tear_down(void **state);

/* These fail the test if the text is refused. */
Reading must_read(ZoneCache *zones, const char *text);
const Zone *must_find_zone(ZoneCache *zones, const char *name);
Instant must_parse_instant(const char *text);

/* "2027-01-08 09:00", with seconds and a fraction where there are any, and then the offset unless
 * it is 0. The date is left out if it is that of `previous`. */
void append_local(Buffer *out, const Zone *zone, Instant instant, Instant previous);

/* The last event that starts in (after, until], as a RangeSummary finds it; false if none does. */
bool timetable_last(const Timetable *timetable, Instant after, Instant until, Event *event);

typedef struct Firings {
    const char *text;
    const char *after;
    /* As append_local writes them, with ", " between. A window's end follows its start after " to
     * ", or " ~ " if it is random. "never" ends the list where there are no more. */
    const char *expected;
} Firings;

/* Checks each schedule, and its normal form too. */
void check_firings(ZoneCache *zones, const char *zone, DstGap dst_gap, const Firings *cases,
                   size_t count);

#define CHECK_FIRINGS(zones, cases) check_firings(zones, "UTC", DST_GAP_RUN, cases, COUNT_OF(cases))
