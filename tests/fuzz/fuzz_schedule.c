/* Schedules: what is accepted can be described, searched and counted, and its normal form reads
 * back to the same events. A second line is an exception. */
#include <assert.h>
#include <string.h>

#include "base/text.h"
#include "schedule/timetable.h"
#include "syntax/syntax.h"

enum { EVENTS_CHECKED = 12, LONGEST_DESCRIPTION = 8000 };

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length);

static bool read_checked(const char *text, const SyntaxOptions *options, Reading *reading) {
    Error error;
    if (!syntax_read(text, options, reading, &error)) {
        assert(error.offset <= strlen(text) && error.message[0] != '\0');
        return false;
    }
    AUTO_BUFFER words = {0};
    schedule_describe(reading->schedule, &words);
    assert(words.length > 0 && words.length < LONGEST_DESCRIPTION);
    return true;
}

static void check_events(const Timetable *timetable, const Timetable *twin, Instant from) {
    Instant after = from;
    uint64_t count = 0;
    for (Event event, same; count < EVENTS_CHECKED; count++, after = event.start) {
        const bool found = timetable_next(timetable, after, &event);
        const bool found_by_twin = timetable_next(twin, after, &same);
        assert(found == found_by_twin);
        if (!found) {
            break;
        }
        assert(event.start > after && event.end >= event.start && event.end <= INSTANT_MAX);
        assert(event.end - event.start <= timetable_longest_window(timetable));
        assert(event.start == same.start && event.end == same.end && event.random == same.random);
    }
    const EventCount counted = timetable_count(timetable, from, after);
    assert(counted.exact ? counted.count == count : counted.count <= count);
}

static void check_schedule(const Reading *reading, const Reading *exception, ZoneCache *zones) {
    /* A normal form spells out what was left unsaid, and may outgrow the limit. */
    if (strlen(reading->normalized) > SCHEDULE_TEXT_LIMIT) {
        return;
    }
    CLEANUP(reading_free) Reading again;
    const bool read = read_checked(
        reading->normalized, &(SyntaxOptions){.syntax = reading->syntax, .zones = zones}, &again);
    assert(read && again.ambiguity == NULL);

    Error error;
    const Schedule *schedules[] = {reading->schedule, again.schedule, exception->schedule};
    const Timetable timetable = {.schedules = &schedules[0],
                                 .schedule_count = 1,
                                 .exceptions = &schedules[2],
                                 .exception_count = schedules[2] != NULL,
                                 .zone = zone_cache_local(zones, &error),
                                 .not_before = INSTANT_NONE,
                                 .not_after = INSTANT_NEVER};
    Timetable twin = timetable;
    twin.schedules = &schedules[1];
    const Instant before_a_gap = INT64_C(1837645080) * USEC_PER_SEC;
    const Instant starts[] = {INSTANT_NONE, before_a_gap, INSTANT_MAX - 2 * USEC_PER_DAY};
    for (size_t i = 0; i < COUNT_OF(starts); i++) {
        check_events(&timetable, &twin, starts[i]);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length) {
    /* Kept from one input to the next, since reading a zone takes longer than all the rest. */
    static ZoneCache *zones;
    if (zones == NULL) {
        zones = zone_cache_new((ZoneSources){.tz = "CET-1CEST,M3.5.0,M10.5.0/3"});
    }
    AUTO_FREE char *text = text_copy_part((const char *)bytes, length);
    char *second_line = text;
    strsep(&second_line, "\n");
    CLEANUP(reading_free) Reading reading = {0};
    CLEANUP(reading_free) Reading exception = {0};
    const SyntaxOptions options = {.zones = zones};
    if (read_checked(text, &options, &reading)) {
        if (second_line != NULL) {
            read_checked(second_line, &options, &exception);
        }
        check_schedule(&reading, &exception, zones);
    }
    return 0;
}
