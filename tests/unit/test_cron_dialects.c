/* What cron's descendants added, Quartz and AWS, `five-fields`, and the times of a crontab's line.
 */
#include <string.h>

#include "base/text.h"
#include "calendar/schedule/form.h"
#include "calendar/syntax/cron_line.h"
#include "schedule_check.h"

#define NEW_YEAR "2027-01-01T00:00:00Z" /* a Friday */

static void assert_contains(const char *text, const char *part) {
    if (text == NULL || strstr(text, part) == NULL) {
        fail_msg("\"%s\" is not in \"%s\"", part, text != NULL ? text : "");
    }
}

static Reading read_with(const char *text, SyntaxOptions options) {
    Reading reading;
    Error error;
    if (!syntax_read(text, &options, &reading, &error)) {
        fail_msg("%s: %s", text, error.message);
    }
    return reading;
}

static void test_firings(void **state) {
    static const Firings CASES[] = {
        {"cron: 5/20 0 2 * ?", NEW_YEAR, "2027-01-02 00:05, 00:25, 00:45, 2027-02-02 00:05"},
        {"cron: 0 9 L-3 * *", NEW_YEAR, "2027-01-28 09:00, 2027-02-25 09:00"},
        {"cron: 0 9 LW * *", NEW_YEAR, "2027-01-29 09:00, 2027-02-26 09:00, 2027-03-31 09:00"},
        {"cron: 0 9 1W 5,8 *", NEW_YEAR, "2027-05-03 09:00, 2027-08-02 09:00"},
        {"cron: 0 9 31W * *", NEW_YEAR, "2027-01-29 09:00, 2027-03-31 09:00, 2027-05-31 09:00"},
        {"cron: 0 9 L-1w 2 *", NEW_YEAR, "2027-02-26 09:00"},
        {"cron: 0 9 * * FRIL,7#2", NEW_YEAR, "2027-01-10 09:00, 2027-01-29 09:00"},
        {"cron: 0 9 2W * 1#2", NEW_YEAR, "2027-01-01 09:00, 2027-01-11 09:00, 2027-02-02 09:00"},
        {"cron: 0 9 * * 3/2", NEW_YEAR, "2027-01-01 09:00, 2027-01-06 09:00"},
        {"cron: 0 9 1 1 * 2028,2030", NEW_YEAR, "2028-01-01 09:00, 2030-01-01 09:00, never"},
        {"cron: 30 0 9 1 1 *", NEW_YEAR, "2027-01-01 09:00:30, 2028-01-01 09:00:30"},
        {"CRON_TZ=Asia/Tokyo 0 9 * * *", NEW_YEAR, "2027-01-02 00:00"},
        {"TZ=asia/tokyo @daily", NEW_YEAR, "2027-01-01 15:00"},
        {"@minutely", NEW_YEAR, "2027-01-01 00:01, 00:02"},
        {"@every 1h30m", NEW_YEAR, "2027-01-01 01:30, 03:00"},
        {"quartz: 0 0 9 ? * 2", NEW_YEAR, "2027-01-04 09:00"},
        {"quartz: 0 0 9 ? * L", NEW_YEAR, "2027-01-02 09:00, 2027-01-09 09:00"},
        {"quartz: 0 0 22-2/2 ? * 7-1", NEW_YEAR,
         "2027-01-02 00:00, 02:00, 22:00, 2027-01-03 00:00"},
        {"quartz: /30 0 0 2 DEC-JAN ?", NEW_YEAR, "2027-01-02 00:00, 00:00:30, 2027-12-02 00:00"},
        {"cron(0 9 ? * 6L 2027)", NEW_YEAR, "2027-01-29 09:00"},
        {"rate(5 minutes)", NEW_YEAR, "2027-01-01 00:05, 00:10"},
        {"/20 * * * *", NEW_YEAR, "2027-01-01 00:00:20, 00:00:40"},
        {"krontab: f,/1 * * * *", NEW_YEAR, "2027-01-01 00:00:01"},
        {"-1// noon >=2027 <2030", NEW_YEAR, "2029-01-01 12:00"},
        {"-2/12/31 noon <=2030", NEW_YEAR, "2029-12-31 12:00, 2030-12-31 12:00, never"},
    };
    CHECK_FIRINGS(*state, CASES);
}

static void test_refusals(void **state) {
    static const char *const CASES[][2] = {
        {"cron: ? * * * *", "not the minute"},
        {"cron: 0 0 32W * *", "day 32"},
        {"cron: 0 0 L-31 * *", "0 to 30"},
        {"cron: 0 0 * * 5#6", "week 6"},
        {"cron: 0 0 1-5W * *", "a comma"},
        {"cron: H(30-10) * * * *", "ends before it starts"},
        {"cron: H(0-60) * * * *", "minute 60"},
        {"cron: 0 0 1 1 * 1969", "year 1969"},
        {"CRON_TZ=Mars/Base @daily", "unknown time zone"},
        {"quartz: 0 0 12 * * *", "must be ?"},
        {"quartz: 0 0 12 ? * ?", "must be ?"},
        {"quartz: 0 0 12 ? * 0", "weekday 0"},
        {"quartz: H 0 12 * * ?", "the second"},
        {"cron(0 12 * * ?)", "year is missing"},
        {"rate(0 minutes)", "rate 0"},
        {"rate(5 seconds)", "minutes, hours or days"},
        {"retime: -1// noon", "end bound"},
        {"retime: -1// noon <12/25", "end bound"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        Reading reading;
        Error error;
        assert_false(syntax_read(CASES[i][0], &(SyntaxOptions){.zones = *state}, &reading, &error));
        assert_contains(error.message, CASES[i][1]);
    }
}

static void test_descriptions(void **state) {
    static const char *const CASES[][2] = {
        {"cron: 0 9 15W * *",
         "At 09:00 on the weekday (Monday to Friday) nearest to the 15th of each month"},
        {"cron: 0 9 LW 3 *", "At 09:00 on the last weekday (Monday to Friday) of March"},
        {"cron: 0 9 1 * 5L",
         "At 09:00 on the 1st of each month, and also on the last Friday of each month"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        AUTO_READING reading = must_read(*state, CASES[i][0]);
        AUTO_BUFFER words = {0};
        schedule_describe(reading.schedule, &words);
        assert_string_equal(words.data, CASES[i][1]);
    }
}

static void test_five_fields_settles_what_cron_reads_otherwise(void **state) {
    static const char *const TEXTS[] = {"*/5 * * * *",    "0/5 * * * *",   "0 0/6 * * *",
                                        "0 0 L * *",      "0 0 0 1 1 *",   "0 30 9 * * */2",
                                        "0 9 1 1 * 2028", "0 0 * * 2-4 *", "* * * * * */2"};
    for (size_t i = 0; i < COUNT_OF(TEXTS); i++) {
        AUTO_READING krontab = must_read(*state, TEXTS[i]);
        assert_int_equal(krontab.syntax, SYNTAX_KRONTAB);
        assert_contains(krontab.ambiguity, "\"cron: ");

        AUTO_READING cron = read_with(TEXTS[i], (SyntaxOptions){.five_fields = FIVE_FIELDS_CRON});
        assert_int_equal(cron.syntax, SYNTAX_CRON);
        assert_null(cron.ambiguity);

        Reading none;
        Error error;
        assert_false(syntax_read(TEXTS[i], &(SyntaxOptions){.five_fields = FIVE_FIELDS_REFUSE},
                                 &none, &error));
        assert_contains(error.message, "as krontab");
        assert_contains(error.hint, "\"cron: ");
    }
}

static void test_five_fields_leaves_the_rest(UNUSED void **state) {
    static const struct {
        const char *text;
        Syntax syntax;
    } CASES[] = {{"0 9 * * MON-FRI", SYNTAX_CRON},
                 {"0 0 9 * * *", SYNTAX_KRONTAB},
                 {"0 30 9 * * 1w", SYNTAX_KRONTAB},
                 {"krontab: 0 5 * * *", SYNTAX_KRONTAB},
                 {"12:00", SYNTAX_SNAP}};
    for (FiveFields setting = FIVE_FIELDS_CRON; setting <= FIVE_FIELDS_REFUSE; setting++) {
        for (size_t i = 0; i < COUNT_OF(CASES); i++) {
            AUTO_READING reading =
                read_with(CASES[i].text, (SyntaxOptions){.five_fields = setting});
            assert_int_equal(reading.syntax, CASES[i].syntax);
            assert_null(reading.ambiguity);
        }
    }
}

static void test_cautions(void **state) {
    static const char *const CASES[][2] = {
        {"cron: 0 0 12 ? * 2", "Quartz"},
        {"cron: 0 0 12 ? * 6#3", "Quartz"},
        {"cron: 0 0 12 ? * MON#2", NULL},
        {"quartz: 0 0 12 ? * 2", NULL},
        {"cron: 0 0 */2 * mon", "both the day and the weekday"},
        {"cron: 0 0 1 * */2", "the weekday starts with *"},
        {"cron: 0 0 */2 * *", NULL},
        {"cron: 0 0 1-31/2 * mon", NULL},
        {"every 2 weeks", "Thursdays, next on 14 January 2027 and 28 January 2027"},
        {"rate(3 days)", "next on 2 January 2027 and 5 January 2027"},
        {"every 1d", NULL},
    };
    const SyntaxOptions options = {.zones = *state, .now = must_parse_instant(NEW_YEAR)};
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        AUTO_READING reading = read_with(CASES[i][0], options);
        if (CASES[i][1] != NULL) {
            assert_contains(reading.caution, CASES[i][1]);
        } else {
            assert_null(reading.caution);
        }
    }
    AUTO_READING anchored = read_with("every 2w", (SyntaxOptions){.job.start = {2027, 1, 4}});
    assert_null(anchored.caution);
    AUTO_READING west = read_with(
        "every 1w", (SyntaxOptions){.job.zone = must_find_zone(*state, "America/New_York")});
    assert_contains(west.caution, "Wednesdays");
}

static void test_draws_cover_their_range_and_no_more(UNUSED void **state) {
    static const struct {
        const char *text;
        const char *form; /* of the normal form, with the drawn number as %d */
        int first;
        int last;
    } CASES[] = {
        {"H * * * *", "%d * * * *", 0, 59},      {"h/15 * * * *", "%d-59/15 * * * *", 0, 14},
        {"H(5-9) * * * *", "%d * * * *", 5, 9},  {"H(0-29)/10 * * * *", "%d-29/10 * * * *", 0, 9},
        {"0 0 H * *", "0 0 %d * *", 1, 28},      {"0 ~ * * *", "0 %d * * *", 0, 23},
        {"10~12 * * * *", "%d * * * *", 10, 12}, {"~3 * * * *", "%d * * * *", 0, 3},
        {"0 0 * * thu~", "0 0 * * %d", 4, 6},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        uint64_t seen = 0;
        for (int job = 0; job < 600; job++) {
            AUTO_FREE char *name = text_format("job-%d", job);
            AUTO_READING reading =
                read_with(CASES[i].text, (SyntaxOptions){.syntax = SYNTAX_CRON, .job.name = name});
            const size_t before = strcspn(CASES[i].form, "%");
            char *rest;
            seen |= UINT64_C(1) << strtol(reading.normalized + before, &rest, 10);
            assert_string_equal(rest, CASES[i].form + before + strlen("%d"));
        }
        assert_int_equal(seen, (UINT64_C(2) << CASES[i].last) - (UINT64_C(1) << CASES[i].first));
    }
}

/* The values themselves are held, since a release that drew others would move everyone's jobs. */
static void test_a_draw_follows_the_host_and_the_name(UNUSED void **state) {
    AUTO_READING here =
        read_with("cron: H H H H H", (SyntaxOptions){.job = {.host = {1, 2}, .name = "backup"}});
    AUTO_READING there =
        read_with("cron: H H H H H", (SyntaxOptions){.job = {.host = {3, 4}, .name = "backup"}});
    assert_string_equal(here.normalized, "17 13 16 11 4");
    assert_string_not_equal(here.normalized, there.normalized);
    assert_int_not_equal(here.variant, there.variant);
}

static void test_aws_is_in_utc_unless_the_job_has_a_zone(UNUSED void **state) {
    AUTO_READING plain = read_with("cron(0 9 * * ? *)", (SyntaxOptions){0});
    AUTO_READING zoned = read_with("cron(0 9 * * ? *)", (SyntaxOptions){.job.has_timezone = true});
    assert_ptr_equal(plain.schedule->zone, zone_utc());
    assert_null(zoned.schedule->zone);
}

static void test_the_times_of_a_line(UNUSED void **state) {
    static const struct {
        const char *line;
        bool has_user;
        const char *schedule; /* or NULL */
        const char *rest;     /* or part of the error */
    } CASES[] = {
        {" 0\t5 * * *  /bin/a b", false, "cron: 0\t5 * * *", "  /bin/a b"},
        {"*/5 * * * * * * /bin/a", false, "cron: */5 * * * * * *", " /bin/a"},
        {"0 30 9 * * MON-FRI a", false, "cron: 0 30 9 * * MON-FRI", " a"},
        {"0 0 9 * * mon /bin/a", false, "cron: 0 0 9 * * mon", " /bin/a"},
        {"0 9 1 1 * 2030 a", false, "cron: 0 9 1 1 * 2030", " a"},
        {"0 9 * * MON * a", false, "cron: 0 0 9 * * MON *", " a"},
        {"0 5 * * * mon /bin/a", true, "cron: 0 5 * * *", " mon /bin/a"},
        {"0 0 9 * * mon root a", true, "cron: 0 0 9 * * mon", " root a"},
        {"0 5 * * * ~/bin/x", false, "cron: 0 5 * * *", " ~/bin/x"},
        {"0 5 * * * 7z a", false, "cron: 0 5 * * *", " 7z a"},
        {"0 5 * * * l x", false, "cron: 0 5 * * *", " l x"},
        {"0 5 * * * 2>&1 a", false, "cron: 0 5 * * *", " 2>&1 a"},
        {"@every 1h30m a", false, "cron: @every 1h30m", " a"},
        {"@reboot a", false, "cron: @reboot", " a"},
        {"* * * * * * a", false, NULL, "two ways"},
        {"0 5 * * * 9 a", false, NULL, "weekday 9"},
        {"* * * * * * * * a", false, NULL, "another time field"},
        {"@monthly 15 cron.monthly a", false, NULL, "another time field"},
        {"@every 1h 30m a", false, NULL, "one word"},
        {"0 5 * * /bin/a", false, NULL, "weekday"},
        {"0 5 *", false, NULL, "month is missing"},
        {"TZ=UTC * * * * * a", false, NULL, "time zone"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        AUTO_BUFFER schedule = {0};
        size_t length = 0;
        Error error = {0};
        if (cron_line_times(CASES[i].line, CASES[i].has_user, &length, &schedule, &error)) {
            assert_string_equal(CASES[i].line + length, CASES[i].rest);
            assert_string_equal(schedule.data, CASES[i].schedule);
        } else {
            assert_contains(error.message, CASES[i].rest);
            assert_null(CASES[i].schedule);
            assert_in_range(error.offset, 0, strlen(CASES[i].line));
        }
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_firings),
        cmocka_unit_test(test_refusals),
        cmocka_unit_test(test_descriptions),
        cmocka_unit_test(test_five_fields_settles_what_cron_reads_otherwise),
        cmocka_unit_test(test_five_fields_leaves_the_rest),
        cmocka_unit_test(test_cautions),
        cmocka_unit_test(test_draws_cover_their_range_and_no_more),
        cmocka_unit_test(test_a_draw_follows_the_host_and_the_name),
        cmocka_unit_test(test_aws_is_in_utc_unless_the_job_has_a_zone),
        cmocka_unit_test(test_the_times_of_a_line),
    };
    return cmocka_run_group_tests(tests, zones_set_up, zones_tear_down);
}
