/* Time spans and timestamps. The values are those that systemd 252 gives, except where noted. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <cmocka.h>

#include "calendar/time/timespan.h"
#include "calendar/time/timestamp.h"

typedef struct Refusal {
    const char *text;
    size_t offset;
    const char *message;
} Refusal;

static void expect_refusal(const Refusal *refusal, bool accepted, const Error *error) {
    if (accepted || error->offset != refusal->offset ||
        strstr(error->message, refusal->message) == NULL) {
        fail_msg("\"%s\" gave %zu: %s", refusal->text, error->offset, error->message);
    }
}

static void test_spans_and_their_normal_forms(UNUSED void **state) {
    static const struct {
        const char *text;
        Usec span;
        const char *normal;
    } CASES[] = {
        {"0", 0, "0"},
        {"90", 90000000, "1min 30s"},
        {" 2 hr\t30m ", 9000000000, "2h 30min"},
        {"2\u00a0h\u00a030min", 9000000000, "2h 30min"}, /* ours */
        {"1s2", 3000000, "3s"},
        {"1 +2", 3000000, "3s"},
        {".5", 500000, "500ms"},
        {"12.34s.56", 12900000, "12.900000s"},
        {"90.5", 90500000, "1min 30.500000s"},
        {"3600.5", 3600500000, "1h 500ms"},
        {"1001\u00b5s", 1001, "1.001ms"},
        {"1.9999999", 1999999, "1.999999s"},
        {"1M", 2629800000000, "1month"},
        {"1.123456789y", 35453599964541, "1y 1month 2w 15h 43min 19.964541s"},
        {"infinity", USEC_INFINITY, "infinity"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        Usec span;
        Error error;
        assert_true(timespan_parse(CASES[i].text, &span, &error));
        assert_int_equal(span, CASES[i].span);
        AUTO_BUFFER normal = {0};
        timespan_format(&normal, span, 1);
        assert_string_equal(normal.data, CASES[i].normal);
    }
}

static void test_span_accuracy(UNUSED void **state) {
    static const struct {
        Usec span;
        Usec accuracy;
        const char *text;
    } CASES[] = {
        {1234567, USEC_PER_MSEC, "1.234s"},
        {1234567, 100 * USEC_PER_MSEC, "1.2s"},
        {3725000000, USEC_PER_MINUTE, "1h 2min"},
        {61999999, USEC_PER_SEC, "1min 1s"},
        {1500, USEC_PER_SEC, "1ms"},
        {-90000000, 1, "-1min 30s"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        AUTO_BUFFER text = {0};
        timespan_format(&text, CASES[i].span, CASES[i].accuracy);
        assert_string_equal(text.data, CASES[i].text);
    }
}

static void test_bad_spans(UNUSED void **state) {
    static const Refusal CASES[] = {
        {"", 0, "expected a time span"},
        {"1s -2", 3, "negative"},
        {"5.", 2, "after the point"},
        {"1.5.5", 3, "expected a unit"},
        {"1+2", 1, "expected a unit"},
        {"5 mins", 2, "unknown unit"},
        {"5H", 1, "unknown unit"},
        {"1ns", 1, "unknown unit"},
        {"infinity 1", 9, "expected the end"},
        {"99999999999999999999us", 0, "too long"},
        {"200000y 200000y", 8, "too long"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        Usec span;
        Error error = {0};
        expect_refusal(&CASES[i], timespan_parse(CASES[i].text, &span, &error), &error);
    }
}

/* Fri 2012-11-23 18:15:22 in Berlin. */
#define NOW (INT64_C(1353690922) * USEC_PER_SEC)

static int set_up(void **state) {
    TimestampContext *context = NEW(TimestampContext);
    Error error;
    context->now = NOW;
    context->zones = zone_cache_new((ZoneSources){0});
    context->zone = zone_cache_find(context->zones, "Europe/Berlin", &error);
    *state = context;
    return context->zone != NULL ? 0 : -1;
}

static int tear_down(void **state) {
    AUTO_FREE TimestampContext *context = *state;
    zone_cache_free(context->zones);
    return 0;
}

static void test_timestamps_and_their_normal_forms(void **state) {
    static const char *const CASES[][2] = {
        {"now", "Fri 2012-11-23 18:15:22 CET"},
        {"yesterday", "Thu 2012-11-22 00:00:00 CET"},
        {"today UTC", "Fri 2012-11-23 01:00:00 CET"},
        {"friday  12-11-23", "Fri 2012-11-23 00:00:00 CET"},
        {"68-1-1 1:2", "Sun 2068-01-01 01:02:00 CET"},
        {"Fri 11:12", "Fri 2012-11-23 11:12:00 CET"},
        {"Jul 4 11:12:13", "Wed 2012-07-04 11:12:13 CEST"},
        {"23:59:60", "Sat 2012-11-24 00:00:00 CET"},
        {"1:2:3.1234565", "Fri 2012-11-23 01:02:03.123457 CET"},
        {"2012-11-23 11:12 cest", "Fri 2012-11-23 10:12:00 CET"},
        {"2026-03-29 02:30", "Sun 2026-03-29 03:30:00 CEST"},
        {"2026-10-25 02:30", "Sun 2026-10-25 02:30:00 CET"},
        {"2026-10-25 02:30 CEST", "Sun 2026-10-25 02:30:00 CEST"},
        {"+3h30min", "Fri 2012-11-23 21:45:22 CET"},
        {"- 5", "Fri 2012-11-23 18:15:17 CET"},
        {"1 week 1 day ago", "Thu 2012-11-15 18:15:22 CET"},
        {"2h left", "Fri 2012-11-23 20:15:22 CET"},
        {"@1395716396.5", "Tue 2014-03-25 03:59:56.500000 CET"},
        /* systemd 252 refuses the rest. */
        {"tomorrow Pacific/Auckland", "Sat 2012-11-24 12:00:00 CET"},
        {"2026-11-01 01:30 America/New_York", "Sun 2026-11-01 06:30:00 CET"},
        {"2012-07-23 11:12 CET", "Mon 2012-07-23 12:12:00 CEST"},
        {" Tomorrow\t", "Sat 2012-11-24 00:00:00 CET"},
        {"2012-11-23 UTC", "Fri 2012-11-23 01:00:00 CET"},
        {"2012-11-23T11:12:13.25-03:30", "Fri 2012-11-23 15:42:13.250000 CET"},
        {"2012-11-23 11:12:13z", "Fri 2012-11-23 12:12:13 CET"},
        {"2027-01-01T10:00:00", "Fri 2027-01-01 10:00:00 CET"},
        {"2027-01-01T00:39Z", "Fri 2027-01-01 01:39:00 CET"},
        {"2027-01-01T10:00+0530", "Fri 2027-01-01 05:30:00 CET"},
        {"2027-01-01T10:00 Asia/Tokyo", "Fri 2027-01-01 02:00:00 CET"},
        {"2027-01-01 10:00 -06", "Fri 2027-01-01 17:00:00 CET"},
        {"2027-01-01 10:00 -0600", "Fri 2027-01-01 17:00:00 CET"},
        {"2027-01-01 -06:00", "Fri 2027-01-01 07:00:00 CET"},
        {"today +0200", "Thu 2012-11-22 23:00:00 CET"},
        {"today +0900", "Fri 2012-11-23 16:00:00 CET"},
        {"2030/03/04", "Mon 2030-03-04 00:00:00 CET"},
        {"2030.3.4 9:05", "Mon 2030-03-04 09:05:00 CET"},
        {"4 March 2030", "Mon 2030-03-04 00:00:00 CET"},
        {"March 4, 2030", "Mon 2030-03-04 00:00:00 CET"},
        {"mar 22nd 2030, 18:00 UTC", "Fri 2030-03-22 19:00:00 CET"},
        {"Mon, 04 Mar 2030 10:00:00 -0500", "Mon 2030-03-04 16:00:00 CET"},
    };
    const TimestampContext *context = *state;
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        Instant instant = 0;
        Instant again = 0;
        Error error;
        if (!timestamp_parse(CASES[i][0], context, &instant, &error)) {
            fail_msg("%s: %s", CASES[i][0], error.message);
        }
        AUTO_BUFFER normal = {0};
        timestamp_format(&normal, instant, context->zone);
        assert_string_equal(normal.data, CASES[i][1]);
        assert_true(timestamp_parse(normal.data, context, &again, &error));
        assert_int_equal(again, instant);
    }
}

static void test_bad_timestamps(void **state) {
    static const Refusal CASES[] = {
        {"", 0, "expected a timestamp"},
        {"Thu 2012-11-23", 0, "is a Friday"},
        {"2012-13-01", 5, "from 1 to 12"},
        {"2013-02-29", 8, "only 28 days"}, /* systemd moves on to March */
        {"24:00", 0, "from 0 to 23"},
        {"1:2.5", 3, "expected a space"},
        {"2012-11-23T", 10, "expected a space"},
        {"2012-11-23 11:12 +2", 17, "an offset"},
        {"2012-11-23 11:12 +0260", 17, "an offset"},
        {"2012/11-23", 7, "and the day"},
        {"30 February 2030", 0, "only 28 days"},
        {"4 March 30", 8, "four digits"},
        {"04.03.2030", 0, "order of day and month is unclear"},
        {"03/04/2030", 0, "order of day and month is unclear"},
        {"25-12-2030 10:00", 0, "order of day and month is unclear"},
        {"3/4/30", 0, "order of day and month is unclear"},
        {"2012-11-23 11", 13, "the minute"},
        {"today Mars/Olympus", 6, "unknown time zone"},
        {"tomorrow 10:30", 9, "needs a date"},
        {"today 9am UTC", 6, "needs a date"},
        {"today UTC UTC", 10, "expected the end"},
        {"+5 ago", 3, "unknown unit"},
        {"3 dayz ago", 2, "unknown unit"},
        {"10000-01-01", 0, "1970 to 9999"},
        {"1970-01-01", 0, "1970 to 9999"},
        {"-100y", 0, "1970 to 9999"},
        {"@infinity", 0, "1970 to 9999"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        Instant instant;
        Error error = {0};
        expect_refusal(&CASES[i], timestamp_parse(CASES[i].text, *state, &instant, &error), &error);
    }
}

static void test_an_unclear_date_is_shown_both_ways(void **state) {
    Instant instant;
    Error error;
    assert_false(timestamp_parse("04.03.2030", *state, &instant, &error));
    assert_string_equal(error.hint, "write 2030-03-04 for 4 March, or 2030-04-03 for 3 April");
    assert_false(timestamp_parse("12/25/2030", *state, &instant, &error));
    assert_string_equal(error.hint, "write 2030-12-25 for 25 December");
}

static void test_without_now_only_absolute_forms_pass(void **state) {
    TimestampContext context = *(TimestampContext *)*state;
    context.now = INSTANT_NONE;
    static const char *const RELATIVE[] = {"now",    "today", "11:12 UTC",
                                           "1h ago", "+1h",   "Nov 23 11:12:13"};
    Instant instant;
    Error error;
    for (size_t i = 0; i < COUNT_OF(RELATIVE); i++) {
        assert_false(timestamp_parse(RELATIVE[i], &context, &instant, &error));
        assert_non_null(strstr(error.message, "relative time is not allowed"));
    }
    assert_true(timestamp_parse("2012-11-23 18:15:22", &context, &instant, &error));
    assert_int_equal(instant, NOW);
}

static void test_rfc3339(void **state) {
    static const char *const CASES[][2] = {
        {"UTC", "2012-11-23T17:15:22Z"},
        {"Europe/London", "2012-11-23T17:15:22.000001+00:00"},
        {"America/St_Johns", "2012-11-23T13:45:22-03:30"},
        {"Africa/Monrovia", "1971-01-01T00:00:00Z"}, /* 44 min 30 s behind */
        {"Asia/Tokyo", "9999-12-31T23:59:59Z"},
    };
    const TimestampContext *context = *state;
    Instant instant;
    Usec offset;
    Error error;
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        assert_true(timestamp_parse_rfc3339(CASES[i][1], &instant, NULL));
        AUTO_BUFFER text = {0};
        timestamp_format_rfc3339(&text, instant,
                                 zone_cache_find(context->zones, CASES[i][0], &error));
        assert_string_equal(text.data, CASES[i][1]);
    }
    assert_true(timestamp_parse_rfc3339("2012-11-23T13:45:22-03:30", &instant, &offset));
    assert_true(instant == NOW && offset == -210 * USEC_PER_MINUTE);

    static const char *const BAD[] = {"2012-11-23T17:15:22",   "2012-11-31T17:15:22Z",
                                      "2012-00-23T17:15:22Z",  "2012-11-23T17:15Z",
                                      "2012-11-23T17:15:22.Z", "2012-11-23T17:15:22+0100"};
    for (size_t i = 0; i < COUNT_OF(BAD); i++) {
        assert_false(timestamp_parse_rfc3339(BAD[i], &instant, NULL));
    }
}

static void test_relative_forms(void **state) {
    static const char *const CASES[][2] = {
        {"now", "now"},
        {"+999us", "999us left"},
        {"-1.5ms", "1ms ago"},
        {"+59.9s", "59s left"},
        {"+4min 59s", "4min 59s left"},
        {"+5min 59s", "5min left"},
        {"+5h 59min", "5h 59min left"},
        {"-24h 59min", "24h ago"},
        {"-25h", "1 day 1h ago"},
        {"+6d 23h", "6 days left"},
        {"+1w", "1 week 0 days left"},
        {"-2month 5d", "2 months 5 days ago"},
        {"+2y 1month", "2 years 1 month left"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        Instant instant;
        Error error;
        assert_true(timestamp_parse(CASES[i][0], *state, &instant, &error));
        AUTO_BUFFER text = {0};
        timestamp_format_relative(&text, instant, NOW);
        assert_string_equal(text.data, CASES[i][1]);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_spans_and_their_normal_forms),
        cmocka_unit_test(test_span_accuracy),
        cmocka_unit_test(test_bad_spans),
        cmocka_unit_test(test_timestamps_and_their_normal_forms),
        cmocka_unit_test(test_bad_timestamps),
        cmocka_unit_test(test_an_unclear_date_is_shown_both_ways),
        cmocka_unit_test(test_without_now_only_absolute_forms_pass),
        cmocka_unit_test(test_rfc3339),
        cmocka_unit_test(test_relative_forms),
    };
    return cmocka_run_group_tests(tests, set_up, tear_down);
}
