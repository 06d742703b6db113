/* A job's events: unions, exceptions, dates, and counting. */
#include "calendar/schedule/timetable.h"
#include "schedule_check.h"

#define MARCH "2028-03-01T00:00:00Z"
#define JOB(...)               \
    CLEANUP(job_free) Job job; \
    job_read(&job, *state, (JobTexts){.schedules = __VA_ARGS__})

enum { MOST_TEXTS = 3 };

typedef struct JobTexts {
    const char *schedules[MOST_TEXTS];
    const char *exceptions[MOST_TEXTS];
    const char *zone;
} JobTexts;

typedef struct Job {
    Reading readings[2 * MOST_TEXTS];
    const Schedule *schedules[2 * MOST_TEXTS];
    Timetable timetable;
} Job;

static size_t read_some(Job *job, size_t first, ZoneCache *zones, const char *const *texts) {
    size_t count = 0;
    for (; count < MOST_TEXTS && texts[count] != NULL; count++) {
        job->readings[first + count] = must_read(zones, texts[count]);
        job->schedules[first + count] = job->readings[first + count].schedule;
    }
    return count;
}

static void job_read(Job *job, ZoneCache *zones, JobTexts texts) {
    *job = (Job){0};
    job->timetable =
        (Timetable){.schedules = job->schedules,
                    .schedule_count = read_some(job, 0, zones, texts.schedules),
                    .exceptions = job->schedules + MOST_TEXTS,
                    .exception_count = read_some(job, MOST_TEXTS, zones, texts.exceptions),
                    .zone = must_find_zone(zones, texts.zone != NULL ? texts.zone : "UTC"),
                    .not_before = INSTANT_NONE,
                    .not_after = INSTANT_NEVER};
}

static void job_free(Job *job) {
    for (size_t i = 0; i < COUNT_OF(job->readings); i++) {
        reading_free(&job->readings[i]);
    }
}

static void check_next(const Job *job, const char *after, const char *expected) {
    Event event;
    AUTO_BUFFER found = {0};
    if (timetable_next(&job->timetable, must_parse_instant(after), &event)) {
        append_local(&found, job->timetable.zone, event.start, INSTANT_NONE);
    } else {
        buffer_add(&found, "never");
    }
    assert_string_equal(found.data, expected);
}

static void test_one_start_is_one_event(void **state) {
    JOB({"9:00", "9:00~11:00", "wed,10:00"});
    Event event;
    assert_true(timetable_next(&job.timetable, must_parse_instant(MARCH), &event));
    assert_int_equal(event.end - event.start, 2 * USEC_PER_HOUR);
    assert_false(event.random);
    check_next(&job, "2028-03-01T09:00:00Z", "2028-03-01 10:00");
}

static void test_dates_are_inclusive_and_start_an_every(void **state) {
    JOB({"every 5h"});
    job.timetable.not_before = must_parse_instant("2028-03-02T01:07:00Z");
    job.timetable.not_after = job.timetable.not_before + 5 * USEC_PER_HOUR;
    check_next(&job, MARCH, "2028-03-02 01:07");
    check_next(&job, "2028-03-02T01:07:00Z", "2028-03-02 06:07");
    check_next(&job, "2028-03-02T06:07:00Z", "never");
    const EventCount count = timetable_count(&job.timetable, INSTANT_NONE, INSTANT_NEVER);
    assert_int_equal(count.count, 2);
}

static void test_exceptions(void **state) {
    static const struct {
        JobTexts texts;
        const char *next;
    } CASES[] = {
        {{{"*:*:*"}, {"wed,23:00", "thu"}, NULL}, "2028-03-03 00:00"},
        {{{"23:00"}, {"tue,23:00-1:00/2"}, NULL}, "2028-03-02 23:00"},
        {{{"23:30 UTC"}, {"thu"}, "Europe/Berlin"}, "2028-03-03 00:30+1"},
        {{{"12:00"}, {"Thu 01:00 Asia/Tokyo"}, NULL}, "2028-03-02 12:00"},
        {{{"*:*:0/0.001"}, {"2028..2499-*-*"}, NULL}, "2500-01-01 00:00"},
        {{{"hourly"}, {"retime: * ! 2/29 M"}, NULL}, "2044-02-29 00:00"},
        {{{"hourly"}, {"* >=2020 <2040/5/5 0:1"}, NULL}, "2040-05-06 00:00"},
        {{{"every 10001d"}, {"retime: !Su"}, NULL}, "2216-06-09 00:00"},
        /* The search skips years like one that was fully excluded. These only look alike. */
        {{{"every 43d"}, {"retime: * ! 2/29 M"}, NULL}, "3368-02-29 00:00"},
        {{{"retime: /+[43] 12 >=2027/1/1"}, {"retime: * ! 2/29 M"}, NULL}, "3340-02-29 12:00"},
        {{{"retime: 12 >=6"}, {"retime: * >=6 <=8999/7/9"}, NULL}, "8999-07-10 12:00"},
        {{{"hourly"}, {"retime: * ! 7777/3/4"}, NULL}, "7777-03-04 00:00"},
        {{{"Mon 9:00", "retime: 3/4 12 >=8000/3/1"}, {"Mon"}, NULL}, "8000-03-04 12:00"},
        {{{"retime: 12 >=6"}, {"retime: * >=6 <=9999"}, "Europe/Berlin"}, "never"},
        {{{"every 3d"}, {"every 3d"}, "Europe/Berlin"}, "never"},
        /* This gap ends at midnight, and so moves the event off the excepted day. */
        {{{"Sat 23:30"}, {"Sat"}, "America/Nuuk"}, "2028-03-26 00:00-1"},
        {{{"*:*:*"}, {"daily"}, "Europe/Berlin"}, "never"},
        {{{"Mon 9:00"}, {"Mon"}, "Europe/Berlin"}, "never"},
        {{{"every 11s"}, {"every 1h"}, "Europe/Berlin"}, "never"},
        {{{"every 1w"}, {"Thu"}, NULL}, "never"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        CLEANUP(job_free) Job job;
        job_read(&job, *state, CASES[i].texts);
        check_next(&job, MARCH, CASES[i].next);
    }
}

static void test_events_move_off_their_days_off(void **state) {
    static const struct {
        JobTexts texts;
        const char *before;
        const char *after;
    } CASES[] = {
        {{{"*-04~1 17:00"}, {"Sat,Sun", "04-28"}, NULL}, "2028-04-27 17:00", "2028-05-01 17:00"},
        /* The clocks skip 02:30 on 26 March, and show it twice on 29 October. */
        {{{"03-26 02:30"}, {"Sat,Sun"}, "Europe/Berlin"},
         "2028-03-24 02:30+1",
         "2028-03-27 02:30+2"},
        {{{"03-27 02:30"}, {"Mon"}, "Europe/Berlin"}, "2028-03-26 03:00+2", "2028-03-28 02:30+2"},
        {{{"10-28 02:30"}, {"Sat"}, "Europe/Berlin"}, "2028-10-27 02:30+2", "2028-10-29 02:30+2"},
        {{{"03-26 12:00 UTC"}, {"Sat,Sun"}, "Europe/Berlin"},
         "2028-03-24 14:00+1",
         "2028-03-27 14:00+2"},
        {{{"every 1w"}, {"Thu"}, "Asia/Tokyo"}, "2028-03-08 09:00+9", "2028-03-03 09:00+9"},
        {{{"05-31 9:00"}, {"05-*"}, NULL}, "2028-04-30 09:00", "2028-06-01 09:00"},
        {{{"06-01 9:00"}, {"05..06-*"}, NULL}, "never", "2028-07-01 09:00"},
        {{{"daily"}, {"daily"}, "Europe/Berlin"}, "never", "never"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        CLEANUP(job_free) Job job;
        job_read(&job, *state, CASES[i].texts);
        job.timetable.on_except = ON_EXCEPT_BEFORE;
        check_next(&job, MARCH, CASES[i].before);
        job.timetable.on_except = ON_EXCEPT_AFTER;
        check_next(&job, MARCH, CASES[i].after);
    }
}

/* On 7 November 2010, St John's went from Sunday 00:01 back to Saturday 23:01. */
static void test_a_day_that_comes_back_is_still_that_day(void **state) {
    static const struct {
        const char *day_off;
        const char *after;
        const char *next;
    } CASES[] = {
        {"Sun", "2010-11-07T02:15:00Z", "2010-11-07T03:00:00Z"},
        {"Sun", "2010-11-07T02:45:00Z", "2010-11-07T03:00:00Z"},
        {"Sun", "2010-11-07T03:00:00Z", "2010-11-08T03:30:00Z"},
        {"Sat", "2010-11-07T02:15:00Z", "2010-11-07T02:30:00Z"},
        {"Sat", "2010-11-07T02:30:00Z", "2010-11-07T03:30:00Z"},
        {"Sat", "2010-11-07T02:45:00Z", "2010-11-07T03:30:00Z"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        JOB({"*:0,30"}, {CASES[i].day_off}, "America/St_Johns");
        for (OnExcept policy = ON_EXCEPT_SKIP; policy <= ON_EXCEPT_AFTER; policy++) {
            job.timetable.on_except = policy;
            Event event;
            assert_true(timetable_next(&job.timetable, must_parse_instant(CASES[i].after), &event));
            assert_int_equal(event.start, must_parse_instant(CASES[i].next));
        }
    }
}

static void test_a_move_stays_within_the_dates_and_names_its_cause(void **state) {
    JOB({"*-*~1 17:00"}, {"04-28", "Sat,Sun"});
    job.timetable.on_except = ON_EXCEPT_BEFORE;
    const Instant sunday = must_parse_instant("2028-04-30T17:00:00Z");
    const ExceptResult result = timetable_except_result(&job.timetable, sunday);
    assert_true(result.excepted);
    assert_int_equal(result.exception, 1);
    assert_int_equal(result.start, sunday - 3 * USEC_PER_DAY);

    job.timetable.not_after = sunday - 1;
    check_next(&job, "2028-04-01T00:00:00Z", "never");
    job.timetable.not_after = sunday;
    check_next(&job, "2028-04-01T00:00:00Z", "2028-04-27 17:00");
    job.timetable.not_before = result.start + 1;
    check_next(&job, MARCH, "never");
}

static void test_the_last_event_of_a_range(void **state) {
    JOB({"*:*:0/0.000001", "yearly"}, {"Wed"});
    Event event;
    const Instant march = must_parse_instant(MARCH);
    assert_true(timetable_last(&job.timetable, INSTANT_NONE, march + USEC_PER_HOUR, &event));
    assert_int_equal(event.start, march - 1);
    assert_false(timetable_last(&job.timetable, march - 1, march + USEC_PER_HOUR, &event));
}

static void test_decades_are_counted_exactly(void **state) {
    /* From 2028 to 2097, which are 3652 weeks and a Saturday, a Sunday, a Monday and a Tuesday. */
    const uint64_t days = 25568;
    const uint64_t seconds = days * 86400;
    const struct {
        JobTexts texts;
        uint64_t count;
    } cases[] = {
        {{{"*:*:*"}, {NULL}, "Europe/Berlin"}, seconds},
        {{{"every 1ms"}, {NULL}, NULL}, seconds * 1000},
        {{{"*:*:0/2", "every 3s", "hourly Asia/Kolkata"}, {NULL}, "Europe/Berlin"},
         seconds / 6 * 4},
        {{{"krontab: * * * * * */250ms", "every 500ms"}, {NULL}, NULL}, seconds * 4},
        {{{"*:*:*"}, {"Sat,Sun"}, NULL}, (3652 * 5 + 2) * UINT64_C(86400)},
        {{{"2:*"}, {NULL}, "Europe/Berlin"}, days * 60 - UINT64_C(70) * 59},
        {{{"::+[9] >=6 <=18"}, {NULL}, "Europe/Berlin"}, days * 4801},
        {{{"0:00-24:00/1440"}, {NULL}, "Europe/Berlin"}, days * 1440},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        CLEANUP(job_free) Job job;
        job_read(&job, *state, cases[i].texts);
        const Instant after = must_parse_instant("2028-01-01T00:00:00Z") - 1;
        const EventCount count =
            timetable_count(&job.timetable, after, after + (Usec)days * USEC_PER_DAY);
        assert_true(count.exact);
        assert_int_equal(count.count, cases[i].count);
    }
}

static void test_too_hard_a_count_says_so(void **state) {
    JOB({"*:*:0/0.000007", "every 1001ms"});
    const EventCount count = timetable_count(&job.timetable, 0, USEC_PER_DAY);
    assert_false(count.exact);
    assert_in_range(count.count, 1, USEC_PER_DAY / 7);
}

static void test_round_the_clock(void **state) {
    static const struct {
        const char *text;
        bool expected;
    } CASES[] = {{"Mon *:0", true},      {"0:00-24:00/24", true}, {"every 1w", true},
                 {"+[20mn]", true},      {"0..22:*", false},      {"0:00-24:00/23", false},
                 {":0 >=22 <=1", false}, {"@reboot", false}};
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        JOB({"daily", CASES[i].text});
        assert_int_equal(timetable_is_round_the_clock(&job.timetable), CASES[i].expected);
    }
}

static void test_windows_and_boots(void **state) {
    JOB({"daily", "@reboot", "1:00~7:00/2"});
    assert_true(timetable_is_at_boot(&job.timetable));
    assert_in_range(timetable_longest_window(&job.timetable), 4 * USEC_PER_HOUR, USEC_PER_DAY);
    job.timetable.schedule_count = 1;
    assert_false(timetable_is_at_boot(&job.timetable));
    assert_int_equal(timetable_longest_window(&job.timetable), 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_one_start_is_one_event),
        cmocka_unit_test(test_dates_are_inclusive_and_start_an_every),
        cmocka_unit_test(test_exceptions),
        cmocka_unit_test(test_events_move_off_their_days_off),
        cmocka_unit_test(test_a_day_that_comes_back_is_still_that_day),
        cmocka_unit_test(test_a_move_stays_within_the_dates_and_names_its_cause),
        cmocka_unit_test(test_the_last_event_of_a_range),
        cmocka_unit_test(test_decades_are_counted_exactly),
        cmocka_unit_test(test_too_hard_a_count_says_so),
        cmocka_unit_test(test_round_the_clock),
        cmocka_unit_test(test_windows_and_boots),
    };
    return cmocka_run_group_tests(tests, zones_set_up, zones_tear_down);
}
