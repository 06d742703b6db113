/* Choosing the syntax, normal forms, warnings and errors. */
#include <string.h>

#include "base/text.h"
#include "schedule_check.h"

typedef struct Choice {
    const char *text;
    Syntax syntax;
    const char *normalized;
} Choice;

typedef struct Refusal {
    const char *text;
    size_t offset;
    const char *in_message;
    const char *in_hint;
} Refusal;

static void assert_contains(const char *text, const char *part) {
    if (text == NULL || strstr(text, part) == NULL) {
        fail_msg("\"%s\" is not in \"%s\"", part, text != NULL ? text : "");
    }
}

static void check_choices(ZoneCache *zones, const Choice *cases, size_t count) {
    for (size_t i = 0; i < count; i++) {
        AUTO_READING reading = must_read(zones, cases[i].text);
        assert_string_equal(reading.normalized, cases[i].normalized);
        assert_int_equal(reading.syntax, cases[i].syntax);
    }
}

static void check_refusals(ZoneCache *zones, const Refusal *cases, size_t count) {
    for (size_t i = 0; i < count; i++) {
        Reading reading;
        Error error;
        if (syntax_read(cases[i].text, &(SyntaxOptions){.zones = zones}, &reading, &error)) {
            fail_msg("\"%s\" is accepted", cases[i].text);
        }
        assert_contains(error.message, cases[i].in_message);
        assert_contains(error.hint, cases[i].in_hint);
        if (error.offset != cases[i].offset) {
            fail_msg("\"%s\" is refused at %zu", cases[i].text, error.offset);
        }
    }
}

static void test_the_first_syntax_that_fits_reads(void **state) {
    static const Choice CASES[] = {
        {"MON-Fri , 9:00", SYNTAX_SNAP, "mon-fri,09:00"},
        {"\tSun\u00a0 4:00\u202f", SYNTAX_SYSTEMD, "Sun *-*-* 04:00:00"},
        {"F 05 l * * +60O", SYNTAX_KRONTAB, "0 5 L * * 60o"},
        {"tu n >=2030 ! 1/", SYNTAX_RETIME,
         "*/*/* Tuesday 12:00:00 >=2030/*/* * *:*:* ! */01/* * *:*:*"},
        {"Su :30", SYNTAX_RETIME, "*/*/* Sunday *:30:00"},
        {"@midnight", SYNTAX_CRON, "0 0 * * *"},
        {"Every 90MIN", SYNTAX_EVERY, "every 1h 30min"},
        {"every 1M", SYNTAX_EVERY, "every 1month"},
        {"CRON:0 05 * Jan MON", SYNTAX_CRON, "0 5 * jan mon"},
    };
    check_choices(*state, CASES, COUNT_OF(CASES));
}

static void test_systemd_normal_forms(void **state) {
    static const Choice CASES[] = {
        {"sun,fri..sat,tue 7:1", SYNTAX_SYSTEMD, "Tue,Fri..Sun *-*-* 07:01:00"},
        {"Mon..Sun 69,70-1~2", SYNTAX_SYSTEMD, "1970,2069-01~02 00:00:00"},
        {"*:9,1..20/7,9,5..6/4", SYNTAX_SYSTEMD, "*-*-* *:01..15/7,05,09:00"},
        {"*:*:0/1", SYNTAX_SYSTEMD, "*-*-* *:*:*"},
        {"*:*:1.2345675/2.5", SYNTAX_SYSTEMD, "*-*-* *:*:01.234568/2.500000"},
        {"weekly utc", SYNTAX_SYSTEMD, "Mon *-*-* 00:00:00 UTC"},
        {"@86400 Asia/Tokyo", SYNTAX_SYSTEMD, "1970-01-02 00:00:00 UTC"},
    };
    check_choices(*state, CASES, COUNT_OF(CASES));
}

static void test_the_closest_syntax_gives_the_error(void **state) {
    static const Refusal CASES[] = {
        {"0 9 * * MON-FRI", 8, "krontab", "\"cron: 0 9 * * MON-FRI\""},
        {"0 9 * * 1 /bin/backup", 10, "year", "five time fields"},
        {"5min", 1, "", "\"every 5min\""},
        {"*:*/5", 2, "systemd", "\"*:0/5\""},
        {"weakly", 0, "weakly", "\"weekly\""},
        {"mon,7:61", 6, "minute 61", ""},
        {"Tue\u00a0\t 26:00", 7, "hour 26", ""},
        {"daily Europe/Berln", 6, "time zone", "Europe/Berlin"},
        {"Funday", 0, "weekday", "Sunday"},
        {"M+[7]", 3, "retime", ""},
        {"%", 0, "no syntax", "every 5min"},
        {"crontab: * * * * *", 0, "prefix", "\"cron\""},
        {"snap:", 5, "empty", ""},
    };
    check_refusals(*state, CASES, COUNT_OF(CASES));
}

static void test_values_are_never_clamped(void **state) {
    static const Refusal CASES[] = {
        {"snap: tue7", 9, "week 7", ""},
        {"snap: 24:30", 6, "24:00", ""},
        {"snap: 9:00-9:10/11", 16, "10 minutes", ""},
        {"snap: wed3-fri1", 6, "descending order", ""},
        {"snap: 9:00,fri", 11, "before times", "two commas"},
        {"systemd: Sat..Mon", 9, "ends before it starts", ""},
        {"systemd: *:0/60", 11, "step", "every"},
        {"systemd: 10000-1-1", 9, "year 10000", ""},
        {"systemd: *-*~29", 13, "1 to 28", ""},
        {"systemd: *:*:59.9999999", 13, "second", ""},
        {"systemd: @253402300800", 10, "9999", ""},
        {"krontab: 0 0 0 31 *", 15, "day 31", "from 0"},
        {"krontab: 0 0 0 * * 1969", 19, "year 1969", ""},
        {"krontab: 0 0 0 * * 1441o", 19, "offset", ""},
        {"krontab: 0 0 0 * * 1ms 2ms", 23, "twice", ""},
        {"krontab: 0 0 0 L-3 *", 15, "ends before it starts", ""},
        {"cron: 60/10 * * * *", 6, "minute 60", ""},
        {"cron: 0 0 0 * * 1 2030 1", 23, "seven fields", ""},
        {"cron: @dialy", 7, "dialy", "daily"},
        {"retime: t 6", 8, "Tuesday or Thursday", "Tu"},
        {"retime: mi", 8, "midnight or midday", ""},
        {"retime: 0+[24]", 11, "below 24", "start bound"},
        {"retime: /1+[5w]", 12, "below 31", ""},
        {"retime: -25", 8, "-24", ""},
        {"retime: M-F+[24]", 13, "1 to 23", ""},
        {"retime: 6 >=7 >8", 14, "already", ""},
        {"retime: 6 !", 11, "expected", ""},
        {"retime: +[367d]", 10, "year", ""},
        {"retime: 6:00 M", 13, "order", ""},
        {"every 999us", 6, "1ms", ""},
        {"every infinity", 6, "finite", ""},
    };
    check_refusals(*state, CASES, COUNT_OF(CASES));
}

static void test_a_prefix_wins_over_the_option(void **state) {
    const SyntaxOptions options = {.syntax = SYNTAX_CRON, .zones = *state};
    AUTO_READING plain = {0};
    AUTO_READING prefixed = {0};
    Error error;
    assert_true(syntax_read("0 5 * * *", &options, &plain, &error));
    assert_true(syntax_read("krontab: 0 5 * * *", &options, &prefixed, &error));
    assert_int_equal(plain.syntax, SYNTAX_CRON);
    assert_int_equal(prefixed.syntax, SYNTAX_KRONTAB);
    assert_null(plain.ambiguity);
    assert_null(prefixed.ambiguity);
}

static void test_other_readings_are_named(void **state) {
    static const char *const CASES[][4] = {
        {"0 7 * * *", "At 7 minutes past every hour", "At 07:00 every day", "cron: 0 7 * * *"},
        {"8:00,20:00", "snap: 8:00,20:00", "systemd or retime", "At 08:00 and 08:20"},
        {"tue,thu", "At 00:00 on Tuesdays", "Every minute on Tuesdays", "retime: tue,thu"},
        {"2-4", "4 February", "02:00, 03:00 and 04:00", "systemd: 2-4"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        AUTO_READING reading = must_read(*state, CASES[i][0]);
        for (size_t j = 1; j < COUNT_OF(CASES[i]); j++) {
            assert_contains(reading.ambiguity, CASES[i][j]);
        }
    }
}

static void test_readings_that_agree_draw_no_warning(void **state) {
    static const char *const TEXTS[] = {"12:00", "*:15",   "Mon-Fri 9:00", "1,2:3:4",  "mon, 10:00",
                                        "daily", "@daily", "*:*",          "0 0 0 * *"};
    for (size_t i = 0; i < COUNT_OF(TEXTS); i++) {
        AUTO_READING reading = must_read(*state, TEXTS[i]);
        assert_null(reading.ambiguity);
        assert_null(reading.caution);
    }
}

static void test_for_an_exception_only_the_days_must_agree(void **state) {
    static const struct {
        const char *text;
        bool ambiguous;
    } CASES[] = {{"Sun", false},        {"sat,sun", false},   {"mon-fri", false},
                 {"8:00,20:00", false}, {"0 5 * * *", false}, {"12-20", true},
                 {"0 0 1 * *", true}};
    const SyntaxOptions options = {.zones = *state, .days_only = true};
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        AUTO_READING reading = {0};
        Error error;
        assert_true(syntax_read(CASES[i].text, &options, &reading, &error));
        assert_int_equal(reading.ambiguity != NULL, CASES[i].ambiguous);
    }
}

static void test_two_week_numbers_are_deprecated(void **state) {
    AUTO_READING reading = must_read(*state, "tue2-fri3,9:00");
    assert_string_equal(reading.normalized, "tue2-fri,09:00");
    assert_contains(reading.caution, "\"tue2-fri\"");
}

static void test_the_length_is_limited(void **state) {
    AUTO_FREE char *text = text_format("%*s", (int)SCHEDULE_TEXT_LIMIT + 1, "daily");
    AUTO_READING reading = must_read(*state, text + 1);
    assert_int_equal(reading.syntax, SYNTAX_SYSTEMD);
    check_refusals(*state, &(Refusal){text, SCHEDULE_TEXT_LIMIT, "4 KiB", ""}, 1);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_the_first_syntax_that_fits_reads),
        cmocka_unit_test(test_systemd_normal_forms),
        cmocka_unit_test(test_the_closest_syntax_gives_the_error),
        cmocka_unit_test(test_values_are_never_clamped),
        cmocka_unit_test(test_a_prefix_wins_over_the_option),
        cmocka_unit_test(test_other_readings_are_named),
        cmocka_unit_test(test_readings_that_agree_draw_no_warning),
        cmocka_unit_test(test_for_an_exception_only_the_days_must_agree),
        cmocka_unit_test(test_two_week_numbers_are_deprecated),
        cmocka_unit_test(test_the_length_is_limited),
    };
    return cmocka_run_group_tests(tests, zones_set_up, zones_tear_down);
}
