/* When schedules fire, in each syntax but retime. */
#include "schedule_check.h"

/* A Wednesday. */
#define MARCH "2028-03-01T00:00:00Z"

static void test_snap_times_and_windows(void **state) {
    static const Firings CASES[] = {
        {"snap: 7:05", MARCH, "2028-03-01 07:05, 2028-03-02 07:05"},
        {"snap: thu,sat", MARCH, "2028-03-02 00:00, 2028-03-04 00:00, 2028-03-09 00:00"},
        {"snap: Thu , 15:00, 9:00,, FRI,1:00", MARCH, "2028-03-02 09:00, 15:00, 2028-03-03 01:00"},
        {"snap: sat-mon,8:00-9:30", MARCH, "2028-03-04 08:00 to 09:30, 2028-03-05 08:00 to 09:30"},
        {"snap: wed,22:00~2:00", MARCH, "2028-03-01 22:00 ~ 2028-03-02 02:00"},
        {"snap: 10:00-10:10/3", MARCH, "2028-03-01 10:00 to 10:03, 10:03 to 10:06, 10:06 to 10:10"},
        {"snap: tue,23:00-02:00/3", MARCH,
         "2028-03-01 01:00 to 02:00, 2028-03-07 23:00 to 2028-03-08 00:00"},
        {"snap: wed,24:00", MARCH, "2028-03-02 00:00, 2028-03-09 00:00"},
        {"snap: 9:00~10:00,,wed,9:00-9:30", MARCH,
         "2028-03-01 09:00 to 10:00, 2028-03-02 09:00 ~ 10:00"},
    };
    CHECK_FIRINGS(*state, CASES);
}

static void test_snap_numbered_weekdays(void **state) {
    static const Firings CASES[] = {
        {"snap: wed5,mon2", MARCH,
         "2028-03-13 00:00, 2028-03-29 00:00, 2028-04-10 00:00, 2028-04-26 00:00"},
        {"snap: fri5-sun", "2028-03-30T00:00:00Z",
         "2028-03-31 00:00, 2028-04-01 00:00, 2028-04-02 00:00, 2028-04-28 00:00"},
        {"snap: thu-sat1", "2028-03-05T00:00:00Z",
         "2028-03-30 00:00, 2028-03-31 00:00, 2028-04-01 00:00, 2028-05-04 00:00"},
        {"snap: mon1-mon", "2028-03-11T12:00:00Z",
         "2028-03-12 00:00, 2028-03-13 00:00, 2028-04-03 00:00"},
        {"snap: mon-mon1", "2028-03-05T12:00:00Z", "2028-03-06 00:00, 2028-03-27 00:00"},
        {"snap: mon1-tue3", MARCH, "2028-03-06 00:00, 2028-03-07 00:00, 2028-04-03 00:00"},
        {"snap: mon1-mon1", MARCH, "2028-03-06 00:00, 2028-04-03 00:00"},
    };
    CHECK_FIRINGS(*state, CASES);
}

static void test_systemd(void **state) {
    static const Firings CASES[] = {
        {"systemd: Mon..Tue,Sat 8..12/4:30", MARCH, "2028-03-04 08:30, 12:30, 2028-03-06 08:30"},
        {"systemd: *-02~01", MARCH,
         "2029-02-28 00:00, 2030-02-28 00:00, 2031-02-28 00:00, 2032-02-29 00:00"},
        {"systemd: *-*~8/3", MARCH,
         "2028-03-24 00:00, 2028-03-27 00:00, 2028-03-30 00:00, 2028-04-23 00:00"},
        {"systemd: *:*:59.25/0.5", MARCH,
         "2028-03-01 00:00:59.250000, 00:00:59.750000, 00:01:59.250000"},
        {"systemd: *-*-8/11", "2028-12-30T00:00:00Z", "2029-01-08 00:00"},
        {"systemd: 29,35..36-1-2", MARCH,
         "2029-01-02 00:00, 2035-01-02 00:00, 2036-01-02 00:00, never"},
        {"systemd: *-02-29", "2096-03-01T00:00:00Z", "2104-02-29 00:00"},
        {"systemd: 9999-12-31 23:59:59.999999", MARCH, "9999-12-31 23:59:59.999999, never"},
        {"systemd: *-04-31", MARCH, "never"},
        {"systemd: 09:00 asia/tokyo", MARCH, "2028-03-02 00:00"},
        {"systemd: 09:00 CEST", MARCH, "2028-03-01 07:00"},
        {"systemd: @2000000000", MARCH, "2033-05-18 03:33:20, never"},
        {"systemd: quarterly", MARCH, "2028-04-01 00:00, 2028-07-01 00:00"},
    };
    CHECK_FIRINGS(*state, CASES);
}

static void test_krontab(void **state) {
    static const Firings CASES[] = {
        {"krontab: 5/25,L 0 0 * *", MARCH, "2028-03-01 00:00:05, 00:00:30, 00:00:55, 00:00:59"},
        {"krontab: 0 0 6 F,L 1", MARCH, "2029-02-01 06:00, 2029-02-28 06:00"},
        {"krontab: 0 0 6 30 *", MARCH, "2028-03-31 06:00, 2028-05-31 06:00"},
        {"krontab: 0 0 6 29-L 3", MARCH, "2028-04-30 06:00, 2029-04-30 06:00"},
        {"krontab: 0 0 0 0 0 */100", MARCH, "2100-01-01 00:00, 2200-01-01 00:00"},
        {"krontab: 0 0 0 0 0 5/100", MARCH, "2105-01-01 00:00"},
        {"krontab: 0 0 6 * * */400ms 0W -90o 2028", MARCH,
         "2028-03-05 07:30, 07:30:00.400000, 07:30:00.800000, 2028-03-12 07:30"},
        {"krontab: 0 0 6 4 2 1440o", MARCH, "2028-03-04 06:00"},
    };
    CHECK_FIRINGS(*state, CASES);
}

static void test_cron(void **state) {
    static const Firings CASES[] = {
        {"cron: 10-40/30 4 * * *", MARCH, "2028-03-01 04:10, 04:40, 2028-03-02 04:10"},
        {"cron: 0 0 2 * sat", MARCH, "2028-03-02 00:00, 2028-03-04 00:00"},
        {"cron: 0 0 */5 * sat", MARCH, "2028-03-11 00:00, 2028-04-01 00:00"},
        {"cron: 0 0 1-31 * sat", MARCH, "2028-03-02 00:00, 2028-03-03 00:00"},
        {"cron: 0 0 * JUN 7", MARCH, "2028-06-04 00:00"},
        {"cron: 0 0 * * sat-sun", MARCH, "2028-03-04 00:00, 2028-03-05 00:00, 2028-03-11 00:00"},
        {"@Weekly", MARCH, "2028-03-05 00:00"},
        {"@annually", MARCH, "2029-01-01 00:00"},
        {"@reboot", MARCH, "never"},
    };
    CHECK_FIRINGS(*state, CASES);
}

static void test_every(void **state) {
    static const Firings CASES[] = {
        {"every 1ms", MARCH, "2028-03-01 00:00:00.001000, 00:00:00.002000"},
        {"EVERY 1 WEEK", MARCH, "2028-03-02 00:00, 2028-03-09 00:00"},
        {"every 7h", "1970-01-01T20:00:00Z", "1970-01-01 21:00, 1970-01-02 04:00"},
        {"every 200000y", MARCH, "never"},
    };
    CHECK_FIRINGS(*state, CASES);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_snap_times_and_windows),
        cmocka_unit_test(test_snap_numbered_weekdays),
        cmocka_unit_test(test_systemd),
        cmocka_unit_test(test_krontab),
        cmocka_unit_test(test_cron),
        cmocka_unit_test(test_every),
    };
    return cmocka_run_group_tests(tests, zones_set_up, zones_tear_down);
}
