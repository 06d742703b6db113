/* One rule for skipped and repeated hours, in every syntax. */
#include "schedule_check.h"

/* An hour before Berlin skips, or first shows, 02:00. */
#define SPRING "2028-03-26T01:00:00+01:00"
#define AUTUMN "2028-10-29T01:00:00+02:00"

static void test_a_skipped_hour(void **state) {
    static const Firings CASES[] = {
        {"snap: 2:30", SPRING, "2028-03-26 03:00+2, 2028-03-27 02:30+2"},
        {"systemd: 2,3:0/30", SPRING, "2028-03-26 03:00+2, 03:30+2, 2028-03-27 02:00+2"},
        {"krontab: * * 2 * *", SPRING, "2028-03-26 03:00+2, 2028-03-27 02:00+2"},
        {"cron: 20 * * * *", SPRING, "2028-03-26 01:20+1, 03:20+2"},
        {"retime: :+[50] >=1 <=4", SPRING, "2028-03-26 01:50+1, 03:00+2, 03:30+2"},
        {"retime: :20 >=2028", SPRING, "2028-03-26 01:20+1, 03:20+2"},
        {"every 45min", SPRING, "2028-03-26 01:45+1, 03:30+2"},
        {"snap: 1:30-2:30", SPRING, "2028-03-26 01:30+1 to 03:00+2"},
        {"snap: 1:30~4:00", SPRING, "2028-03-26 01:30+1 ~ 04:00+2"},
        {"snap: 2:10-2:20", SPRING, "2028-03-26 03:00+2"},
        {"snap: 2:10,2:40-5:00", SPRING, "2028-03-26 03:00+2 to 05:00+2, 2028-03-27 02:10+2"},
        {"systemd: 2028-03-26 02:30", "2001-01-01T00:00:00Z", "2028-03-26 03:00+2, never"},
        {"systemd: 00:30 UTC", SPRING, "2028-03-26 01:30+1, 2028-03-27 02:30+2"},
    };
    check_firings(*state, "Europe/Berlin", DST_GAP_RUN, CASES, COUNT_OF(CASES));
}

static void test_a_skipped_hour_under_skip(void **state) {
    static const Firings CASES[] = {
        {"cron: 30 2 * * *", SPRING, "2028-03-27 02:30+2"},
        {"cron: 0 2,3 * * *", SPRING, "2028-03-26 03:00+2, 2028-03-27 02:00+2"},
        {"systemd: Sun *-03-25..31 02:30", SPRING, "never"},
        {"systemd: Sun *-03-24..31 02:30", SPRING, "2030-03-24 02:30+1"},
    };
    check_firings(*state, "Europe/Berlin", DST_GAP_SKIP, CASES, COUNT_OF(CASES));
}

static void test_a_repeated_hour(void **state) {
    static const Firings CASES[] = {
        {"snap: 2:30", AUTUMN, "2028-10-29 02:30+2, 2028-10-30 02:30+1"},
        {"snap: 2:30", "2028-10-29T02:10:00+01:00", "2028-10-30 02:30+1"},
        {"systemd: 0..22:15", AUTUMN, "2028-10-29 01:15+2, 02:15+2, 03:15+1"},
        {"systemd: *:15", AUTUMN, "2028-10-29 01:15+2, 02:15+2, 02:15+1, 03:15+1"},
        {"systemd: 2028-10-29 *:15", "2028-10-29T02:50:00+02:00", "2028-10-29 02:15+1"},
        {"retime: +[30mn]", "2028-10-29T02:10:00+02:00", "2028-10-29 02:30+2, 02:00+1, 02:30+1"},
        {"retime: :0 >=22 <=3", AUTUMN, "2028-10-29 02:00+2, 03:00+1"},
        {"snap: 0:00-24:00/24", AUTUMN, "2028-10-29 02:00+2 to 02:00+1, 02:00+1 to 03:00+1"},
        {"snap: 1:30-2:30", AUTUMN, "2028-10-29 01:30+2 to 02:30+2"},
        {"snap: 2:30-3:30", AUTUMN, "2028-10-29 02:30+2 to 03:30+1"},
    };
    check_firings(*state, "Europe/Berlin", DST_GAP_RUN, CASES, COUNT_OF(CASES));
}

static void test_half_an_hour(void **state) {
    static const Firings CASES[] = {
        {"cron: 15,45 2 * * *", "2028-10-01T00:00:00+10:30", "2028-10-01 02:30+11, 02:45+11"},
        {"cron: 45 1 * * *", "2028-04-02T00:00:00+11:00",
         "2028-04-02 01:45+11, 2028-04-03 01:45+10.5"},
        {"cron: 45 * * * *", "2028-04-02T01:00:00+11:00",
         "2028-04-02 01:45+11, 01:45+10.5, 02:45+10.5"},
    };
    check_firings(*state, "Australia/Lord_Howe", DST_GAP_RUN, CASES, COUNT_OF(CASES));
}

static void test_a_change_at_midnight(void **state) {
    static const Firings CASES[] = {
        {"daily", "2017-10-14T12:00:00-03:00", "2017-10-15 01:00-2, 2017-10-16 00:00-2"},
        {"23:30", "2018-02-17T12:00:00-02:00", "2018-02-17 23:30-2, 2018-02-18 23:30-3"},
        {"Sat *:30", "2018-02-17T23:00:00-02:00",
         "2018-02-17 23:30-2, 23:30-3, 2018-02-24 00:30-3"},
    };
    check_firings(*state, "America/Sao_Paulo", DST_GAP_RUN, CASES, COUNT_OF(CASES));
}

static void test_a_skipped_day(void **state) {
    static const Firings CASES[] = {
        {"12:00", "2011-12-29T00:00:00-10:00",
         "2011-12-29 12:00-10, 2011-12-31 00:00+14, 12:00+14"},
        {"daily", "2011-12-29T00:00:00-10:00", "2011-12-31 00:00+14, 2012-01-01 00:00+14"},
        {"*:30", "2011-12-29T23:00:00-10:00", "2011-12-29 23:30-10, 2011-12-31 00:30+14"},
    };
    check_firings(*state, "Pacific/Apia", DST_GAP_RUN, CASES, COUNT_OF(CASES));
}

static void test_winter_as_the_exception(void **state) {
    static const Firings CASES[] = {
        {"01:30", "2028-03-26T00:00:00Z", "2028-03-26 02:00+1, 2028-03-27 01:30+1"},
        {"01:30", "2028-10-28T12:00:00Z", "2028-10-29 01:30+1, 2028-10-30 01:30"},
    };
    check_firings(*state, "Europe/Dublin", DST_GAP_RUN, CASES, COUNT_OF(CASES));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_a_skipped_hour),
        cmocka_unit_test(test_a_skipped_hour_under_skip),
        cmocka_unit_test(test_a_repeated_hour),
        cmocka_unit_test(test_half_an_hour),
        cmocka_unit_test(test_a_change_at_midnight),
        cmocka_unit_test(test_a_skipped_day),
        cmocka_unit_test(test_winter_as_the_exception),
    };
    return cmocka_run_group_tests(tests, zones_set_up, zones_tear_down);
}
