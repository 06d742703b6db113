/* The times that `polycron at` takes. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <string.h>

#include <cmocka.h>

#include "cli/at_time.h"

/* Friday 2027-01-15 09:00:00.25 in Berlin. */
#define NOW (1800000000 * USEC_PER_SEC + 250 * USEC_PER_MSEC)

static void each_text_has_its_instant_or_its_error(UNUSED void **state) {
    static const char *const CASES[][2] = {
        {"now", "Fri 2027-01-15 09:00:00.25"},
        {"09:00", "Fri 2027-01-15 09:00:00 CET"},
        {"18:00", "Fri 2027-01-15 18:00:00 CET"},
        {"08:00", "Sat 2027-01-16 08:00:00 CET"},
        {"noon", "Fri 2027-01-15 12:00:00 CET"},
        {"5pm", "Fri 2027-01-15 17:00:00 CET"},
        {"tomorrow 10:30", "Sat 2027-01-16 10:30:00 CET"},
        {"tomorrow 11am", "Sat 2027-01-16 11:00:00 CET"},
        {"4pm tomorrow", "Sat 2027-01-16 16:00:00 CET"},
        {"monday 7:15", "Mon 2027-01-18 07:15:00 CET"},
        {"+90min", "Fri 2027-01-15 10:30:01 CET"},
        {"5min", "Fri 2027-01-15 09:05:01 CET"},
        {"in 2 hours", "Fri 2027-01-15 11:00:01 CET"},
        {"now + 3 days", "Mon 2027-01-18 09:00:01 CET"},
        {"2027-07-01 12:00 UTC", "Thu 2027-07-01 14:00:00 CEST"},
        {"friday", "Fri 2027-01-22 09:00:00 CET"},
        {"Tue", "Tue 2027-01-19 09:00:00 CET"},
        {"next monday", "Mon 2027-01-18 09:00:00 CET"},
        {"5pm next friday", "Fri 2027-01-22 17:00:00 CET"},
        {"next friday at 5pm", "Fri 2027-01-22 17:00:00 CET"},
        {"5pm friday", "Fri 2027-01-15 17:00:00 CET"},
        {"noon next month", "Mon 2027-02-15 12:00:00 CET"},
        {"4pm + 3 days", "Mon 2027-01-18 16:00:00 CET"},
        {"8am+1 day", "Sat 2027-01-16 08:00:00 CET"},
        {"4pm + 12 weeks", "Fri 2027-04-09 16:00:00 CEST"},
        {"teatime tomorrow + 90 minutes", "Sat 2027-01-16 17:30:00 CET"},
        {"10am Jul 31 + 2 days", "Mon 2027-08-02 10:00:00 CEST"},
        {"2300 tomorrow", "Sat 2027-01-16 23:00:00 CET"},
        {"tomorrow 0630", "Sat 2027-01-16 06:30:00 CET"},
        {"tomorrow at 3am", "Sat 2027-01-16 03:00:00 CET"},
        {"2030 monday", "Mon 2027-01-18 20:30:00 CET"},
        {"1 May 2030", "Wed 2030-05-01 00:00:00 CEST"},
        {"2027/01/15 18:00", "Fri 2027-01-15 18:00:00 CET"},
        {"*:0/20", "Fri 2027-01-15 09:20:00 CET"},
        {"retime: 1/16 6", "Sat 2027-01-16 06:00:00 CET"},
        {"1/15", "the day or the month could be first"},
        {"12/25 9:00", "the day or the month could be first"},
        {"10am 12/25/2027", "the day or the month could be first"},
        {"2027/01/15", "not a future date"},
        {"today 8am", "is in the past"},
        {"2020-01-01", "is in the past"},
        {"1800", "a number alone"},
    };
    CLEANUP(zone_cache_free_p)
    ZoneCache *zones = zone_cache_new((ZoneSources){.tz = "Europe/Berlin"});
    Error error;
    const TimestampContext context = {NOW, zone_cache_local(zones, &error), zones};
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        Instant instant;
        AUTO_BUFFER answer = {0};
        if (at_time_parse(CASES[i][0], &context, &instant, &error)) {
            timestamp_format(&answer, instant, context.zone);
        } else {
            buffer_add(&answer, error.message);
        }
        if (strstr(answer.data, CASES[i][1]) == NULL) {
            fail_msg("%s: wanted %s, got %s", CASES[i][0], CASES[i][1], answer.data);
        }
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(each_text_has_its_instant_or_its_error)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
