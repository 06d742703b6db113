/* English: the description of what it accepts reads back to the same events, that of any other
 * schedule does so or is refused, and a phrase that a refusal proposes works. */
#include <assert.h>
#include <string.h>

#include "base/text.h"
#include "calendar/syntax/syntax.h"

enum { EVENTS_CHECKED = 20 };

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length);

static void check_same_events(const Schedule *a, const Schedule *b, const Zone *zone) {
    const Instant starts[] = {0, INT64_C(1901100000) * USEC_PER_SEC};
    const ScheduleContext context = {.zone = zone};
    for (size_t i = 0; i < COUNT_OF(starts); i++) {
        Event of_a = {.start = starts[i]};
        Event of_b;
        for (int count = 0; count < EVENTS_CHECKED; count++) {
            const bool in_b = schedule_next(b, &context, of_a.start, &of_b);
            const bool in_a = schedule_next(a, &context, of_a.start, &of_a);
            assert(in_a == in_b && (!in_a || (of_a.start == of_b.start && of_a.end == of_b.end)));
            if (!in_a) {
                break;
            }
        }
    }
}

static void check_proposal(const Error *error, ZoneCache *zones) {
    static const char LEAD[] = "the nearest phrase that works is \"";
    if (text_starts_with(error->hint, LEAD)) {
        AUTO_FREE char *phrase =
            text_copy_part(error->hint + strlen(LEAD), strlen(error->hint) - strlen(LEAD) - 1);
        CLEANUP(reading_free) Reading reading;
        Error cause;
        const bool works = syntax_read(
            phrase, &(SyntaxOptions){.syntax = SYNTAX_ENGLISH, .zones = zones}, &reading, &cause);
        assert(works);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length) {
    static ZoneCache *zones;
    if (zones == NULL) {
        zones = zone_cache_new((ZoneSources){.tz = "<+0545>-5:45<+0645>,M3.5.0,M10.5.0/3"});
    }
    AUTO_FREE char *text = text_copy_part((const char *)bytes, length);
    CLEANUP(reading_free) Reading reading;
    Error error;
    if (!syntax_read(text, &(SyntaxOptions){.zones = zones}, &reading, &error)) {
        assert(error.offset <= strlen(text) && error.message[0] != '\0');
        check_proposal(&error, zones);
        return 0;
    }
    AUTO_BUFFER words = {0};
    schedule_describe(reading.schedule, &words);
    const Syntax ways[] = {SYNTAX_AUTO, SYNTAX_ENGLISH};
    for (size_t i = 0; i < COUNT_OF(ways); i++) {
        CLEANUP(reading_free) Reading back;
        if (syntax_read(words.data, &(SyntaxOptions){.syntax = ways[i], .zones = zones}, &back,
                        &error)) {
            check_same_events(reading.schedule, back.schedule, zone_cache_local(zones, &error));
        } else {
            assert(reading.syntax != SYNTAX_ENGLISH);
        }
    }
    return 0;
}
