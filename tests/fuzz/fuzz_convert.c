/* Conversions: each answer has the schedule's events. The first byte picks the target. */
#include <assert.h>

#include "base/text.h"
#include "calendar/convert/convert.h"
#include "calendar/convert/cover.h"
#include "calendar/schedule/timetable.h"

enum { EVENTS_CHECKED = 40 };

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length);

static void check_events(const Schedule *schedule, const Texts *texts, SyntaxOptions options) {
    Reading readings[MOST_EXPRESSIONS];
    const Schedule *schedules[MOST_EXPRESSIONS];
    assert(texts->count > 0 && texts->count <= MOST_EXPRESSIONS);
    for (size_t i = 0; i < texts->count; i++) {
        Error error;
        const bool read = syntax_read(texts->items[i], &options, &readings[i], &error);
        assert(read);
        schedules[i] = readings[i].schedule;
    }
    const Timetable answer = {schedules, texts->count, .zone = options.job.zone,
                              .not_before = INSTANT_NONE, .not_after = INSTANT_NEVER};
    const ScheduleContext context = {.zone = options.job.zone};
    /* Far from the instants that the conversion itself compares. */
    Event wanted = {.start = options.now + 1234 * USEC_PER_WEEK};
    for (int count = 0; count < EVENTS_CHECKED; count++) {
        Event given;
        const bool found = timetable_next(&answer, wanted.start, &given);
        const bool exists = schedule_next(schedule, &context, wanted.start, &wanted);
        assert(found == exists &&
               (!found || (given.start == wanted.start && given.end == wanted.end)));
        if (!found) {
            break;
        }
    }
    for (size_t i = 0; i < texts->count; i++) {
        reading_free(&readings[i]);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length) {
    static ZoneCache *zones;
    if (zones == NULL) {
        zones = zone_cache_new((ZoneSources){.tz = "CET-1CEST,M3.5.0,M10.5.0/3"});
    }
    if (length == 0) {
        return 0;
    }
    AUTO_FREE char *text = text_copy_part((const char *)bytes + 1, length - 1);
    Error error;
    SyntaxOptions options = {
        .zones = zones,
        .now = INT64_C(1837645080) * USEC_PER_SEC,
        .job = {.zone = zone_cache_local(zones, &error), .has_timezone = true}};
    CLEANUP(reading_free) Reading reading;
    if (!syntax_read(text, &options, &reading, &error)) {
        return 0;
    }
    const Syntax target = CONVERT_TARGETS[bytes[0] % CONVERT_TARGET_COUNT];
    CLEANUP(conversion_free) Conversion conversion;
    if (convert(text, &reading, target, &options, &conversion, &error)) {
        options.syntax = target;
        check_events(reading.schedule, &conversion.schedules, options);
    } else {
        assert(text_starts_with(error.message, syntax_name(target)));
    }
    return 0;
}
