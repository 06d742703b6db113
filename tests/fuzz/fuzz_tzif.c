/* Zone files and POSIX TZ strings: whatever is accepted divides time into proper periods. */
#include <assert.h>
#include <string.h>

#include "base/text.h"
#include "calendar/time/tzif.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length);

static void check_periods(const Zone *zone) {
    const Instant starts[] = {0, MIN(zone->generation->rules.cycle_end, INSTANT_MAX) - 1,
                              INSTANT_MAX};
    for (size_t i = 0; i < COUNT_OF(starts); i++) {
        ZonePeriod period = zone_period(zone, starts[i]);
        assert(period.from <= starts[i] && starts[i] < period.until);
        for (int step = 0; step < 8 && period.until != INSTANT_NEVER; step++) {
            const ZonePeriod next = zone_period(zone, period.until);
            assert(next.from == period.until && next.until > next.from);
            assert(next.offset != period.offset ||
                   strcmp(next.abbreviation, period.abbreviation) != 0);
            period = next;
        }
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length) {
    AUTO_FREE char *text = text_copy_part((const char *)bytes, length);
    ZoneGeneration generation = {0};
    const Zone zone = {&generation};
    PosixTz tz;
    Error error;
    if (posix_tz_parse(text, &tz, &error)) {
        zone_rules_follow(&generation.rules, ZONE_RULES_FIRST, &tz);
        zone_rules_finish(&generation.rules);
    } else if (!tzif_parse(bytes, length, &generation.rules, &error)) {
        return 0;
    }
    check_periods(&zone);
    zone_rules_free(&generation.rules);
    return 0;
}
