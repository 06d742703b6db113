#include "schedule_check.h"

#include <string.h>

#include "base/text.h"
#include "calendar/schedule/range_summary.h"
#include "calendar/time/civil.h"
#include "calendar/time/timestamp.h"

int zones_set_up(void **state) {
    *state = zone_cache_new((ZoneSources){.tz = "Europe/Berlin"});
    return 0;
}

int zones_tear_down(void **state) {
    zone_cache_free(*state);
    return 0;
}

Reading must_read(ZoneCache *zones, const char *text) {
    Reading reading;
    Error error;
    if (!syntax_read(text, &(SyntaxOptions){.zones = zones}, &reading, &error)) {
        fail_msg("\"%s\" is refused at %zu: %s", text, error.offset, error.message);
    }
    return reading;
}

const Zone *must_find_zone(ZoneCache *zones, const char *name) {
    Error error;
    const Zone *zone = zone_cache_find(zones, name, &error);
    if (zone == NULL) {
        fail_msg("%s", error.message);
    }
    return zone;
}

Instant must_parse_instant(const char *text) {
    Instant instant = 0;
    if (!timestamp_parse_rfc3339(text, &instant, NULL)) {
        fail_msg("\"%s\" is not RFC 3339", text);
    }
    return instant;
}

static int local_day(const Zone *zone, Instant instant) {
    return (int)floor_div(instant + zone_period(zone, instant).offset, USEC_PER_DAY);
}

void append_local(Buffer *out, const Zone *zone, Instant instant, Instant previous) {
    const Usec offset = zone_period(zone, instant).offset;
    if (previous == INSTANT_NONE || local_day(zone, previous) != local_day(zone, instant)) {
        const Date date = civil_date(local_day(zone, instant));
        buffer_printf(out, "%d-%02d-%02d ", date.year, date.month, date.day);
    }
    const Usec time = floor_mod(instant + offset, USEC_PER_DAY);
    const int second = (int)(time / USEC_PER_SEC);
    buffer_printf(out, "%02d:%02d", second / 3600, second / 60 % 60);
    if (time % USEC_PER_MINUTE != 0) {
        buffer_printf(out, ":%02d", second % 60);
    }
    if (time % USEC_PER_SEC != 0) {
        buffer_printf(out, ".%06d", (int)(time % USEC_PER_SEC));
    }
    if (offset != 0) {
        buffer_printf(out, "%+g", (double)offset / USEC_PER_HOUR);
    }
}

static void check_reading(ZoneCache *zones, const ScheduleContext *context, const Firings *firings,
                          const char *text) {
    AUTO_READING reading = must_read(zones, text);
    AUTO_BUFFER found = {0};
    Event event = {.start = must_parse_instant(firings->after)};
    Instant previous = INSTANT_NONE;
    for (const char *item = firings->expected; item != NULL; item = strchr(item + 1, ',')) {
        buffer_add(&found, found.length > 0 ? ", " : "");
        if (!schedule_next(reading.schedule, context, event.start, &event)) {
            buffer_add(&found, "never");
            break;
        }
        append_local(&found, context->zone, event.start, previous);
        if (event.end != event.start) {
            buffer_add(&found, event.random ? " ~ " : " to ");
            append_local(&found, context->zone, event.end, event.start);
        }
        previous = event.start;
    }
    if (!text_equal(buffer_text(&found), firings->expected)) {
        fail_msg("\"%s\"\n   gives %s\n  wanted %s", text, buffer_text(&found), firings->expected);
    }
}

void check_firings(ZoneCache *zones, const char *zone, DstGap dst_gap, const Firings *cases,
                   size_t count) {
    const ScheduleContext context = {.zone = must_find_zone(zones, zone), .dst_gap = dst_gap};
    for (size_t i = 0; i < count; i++) {
        check_reading(zones, &context, &cases[i], cases[i].text);
        AUTO_READING reading = must_read(zones, cases[i].text);
        AUTO_FREE char *normal =
            text_format("%s: %s", syntax_name(reading.syntax), reading.normalized);
        check_reading(zones, &context, &cases[i], normal);
    }
}

bool timetable_last(const Timetable *timetable, Instant after, Instant until, Event *event) {
    WorkBudget budget = work_budget_unlimited();
    CLEANUP(range_summary_free) RangeSummary summary;
    range_summary_begin(&summary, timetable, after, until, 1);
    range_summary_run(&summary, timetable, &budget);
    return summary.starts.count > 0 &&
           timetable_first(timetable, summary.starts.items[summary.starts.count - 1] - 1, until,
                           event);
}
