/* When retime schedules fire. */
#include "schedule_check.h"

/* A Wednesday. */
#define MARCH "2028-03-01T00:00:00Z"

static void test_defaults_and_bare_groups(void **state) {
    static const Firings CASES[] = {
        {"retime: *", MARCH, "2028-03-01 00:01, 00:02"},
        {"retime: 7", MARCH, "2028-03-01 07:00, 2028-03-02 07:00"},
        {"retime: 7:", MARCH, "2028-03-01 07:00, 07:01"},
        {"retime: ::7", MARCH, "2028-03-01 00:00:07, 00:01:07"},
        {"retime: 4/", MARCH, "2028-04-01 00:00, 00:01"},
        {"retime: 2030//", MARCH, "2030-01-01 00:00, 00:01"},
        {"retime: 3 9", MARCH, "2028-03-03 09:00, 2028-04-03 09:00"},
        {"retime: 3 :15", MARCH, "2028-03-03 00:15, 01:15"},
        {"retime: 3 2 9", MARCH, "2028-04-03 09:00"},
        {"retime: */*/* *", MARCH, "2028-03-01 00:01"},
        {"retime: m.m", MARCH, "2028-03-06 00:00, 2028-03-13 00:00"},
        {"retime: thur_midd", MARCH, "2028-03-02 12:00"},
        {"retime: SS,TT mn", MARCH,
         "2028-03-02 00:00, 2028-03-04 00:00, 2028-03-05 00:00, 2028-03-07 00:00"},
    };
    CHECK_FIRINGS(*state, CASES);
}

static void test_ranges_and_negation(void **state) {
    static const Firings CASES[] = {
        {"retime: 23-1", MARCH, "2028-03-01 01:00, 23:00, 2028-03-02 00:00"},
        {"retime: Sa-M 6", MARCH,
         "2028-03-04 06:00, 2028-03-05 06:00, 2028-03-06 06:00, 2028-03-11 06:00"},
        {"retime: 4/-1w1d 6", MARCH, "2028-04-23 06:00"},
        {"retime: -2", MARCH, "2028-03-01 22:00, 23:00, 2028-03-02 22:00"},
        {"retime: /!1-28,-1 6", MARCH,
         "2028-03-29 06:00, 2028-03-30 06:00, 2028-04-29 06:00, 2028-05-29 06:00"},
        {"retime: !2028-2040,2042/1/1 6", MARCH, "2041-01-01 06:00, 2043-01-01 06:00"},
        {"retime: !*", MARCH, "never"},
    };
    CHECK_FIRINGS(*state, CASES);
}

static void test_steps(void **state) {
    static const Firings CASES[] = {
        {"retime: 17-[8]", MARCH, "2028-03-01 01:00, 09:00, 17:00"},
        {"retime: -[10]", MARCH, "2028-03-01 03:00, 13:00, 23:00"},
        {"retime: 20-5+[4]", MARCH, "2028-03-01 04:00, 20:00, 2028-03-02 00:00"},
        {"retime: 6:+[25,40]", MARCH, "2028-03-01 06:00, 06:25, 06:40, 06:50"},
        {"retime: 0+[5]/1 6", MARCH, "2028-05-01 06:00, 2028-10-01 06:00, 2029-05-01 06:00"},
        {"retime: 4/-[20] 6", MARCH, "2028-04-10 06:00, 2028-04-30 06:00"},
        {"retime: W+[2,5] 6", MARCH,
         "2028-03-08 06:00, 2028-03-29 06:00, 2028-04-12 06:00, 2028-05-10 06:00"},
        {"retime: F-[2] 6", MARCH, "2028-03-24 06:00"},
        {"retime: * 2+[3] 6", MARCH, "2028-03-02 06:00, 2028-03-06 06:00"},
        {"retime: M-F-[1] 6", "2028-04-01T00:00:00Z", "2028-04-28 06:00, 2028-05-31 06:00"},
        {"retime: M-F+[4] 6", MARCH, "2028-03-06 06:00"},
        {"retime: /+[26w] M 6", MARCH, "2028-07-03 06:00, 2029-01-01 06:00"},
        {"retime: /2+[2w] 6", MARCH,
         "2028-03-02 06:00, 2028-03-16 06:00, 2028-03-30 06:00, 2028-04-02 06:00"},
    };
    CHECK_FIRINGS(*state, CASES);
}

static void test_bounds(void **state) {
    static const Firings CASES[] = {
        {"retime: :0 >21 <=23", MARCH, "2028-03-01 22:00, 23:00, 2028-03-02 22:00"},
        {"retime: :0 >=23 <2", MARCH, "2028-03-01 01:00, 23:00, 2028-03-02 00:00"},
        {"retime: * >=:58", MARCH, "2028-03-01 00:58, 00:59, 01:58"},
        {"retime: 6 >=F", MARCH, "2028-03-03 06:00, 2028-03-04 06:00, 2028-03-10 06:00"},
        {"retime: 6 >=Sa <=Su", MARCH, "2028-03-04 06:00, 2028-03-05 06:00, 2028-03-11 06:00"},
        {"retime: 6 >=M <=Su", MARCH, "2028-03-01 06:00"},
        {"retime: 6 >Th-[1]", MARCH, "2028-03-31 06:00, 2028-04-28 06:00"},
        {"retime: 6 >=/31", "2028-04-01T00:00:00Z", "2028-05-31 06:00"},
        {"retime: /1 6 >=12/ <2/", MARCH, "2028-12-01 06:00, 2029-01-01 06:00, 2029-12-01 06:00"},
        {"retime: 1/1 6 >2029 <=2031", MARCH, "2030-01-01 06:00, 2031-01-01 06:00, never"},
        {"retime: :0 >=2030/5/5 <=1", MARCH, "2030-05-05 00:00, 01:00, 2030-05-06 00:00"},
        {"retime: 6 >=2030 <2029", MARCH, "never"},
    };
    CHECK_FIRINGS(*state, CASES);
}

static void test_steps_that_run_on(void **state) {
    static const Firings CASES[] = {
        {"retime: ::+[40] >=7 <7:02", MARCH,
         "2028-03-01 07:00, 07:00:40, 07:01:20, 2028-03-02 07:00"},
        {"retime: :20+[50] >=7:30 <10", MARCH, "2028-03-01 08:20, 09:10, 2028-03-02 08:20"},
        {"retime: +[5] >=22 <=9", MARCH, "2028-03-01 03:00, 08:00, 22:00"},
        {"retime: /+[45] 6 >=2028/2/1", MARCH, "2028-03-17 06:00, 2028-05-01 06:00"},
        {"retime: /31+[2] 6 >=2028/4/1", MARCH, "2028-05-31 06:00, 2028-06-02 06:00"},
        {"retime: +[7]/1 6 >=2028/2/1", MARCH, "2028-09-01 06:00, 2029-04-01 06:00"},
        {"retime: 0+[3]/1 6 >=2028/5/1", MARCH, "2028-06-01 06:00, 2028-09-01 06:00"},
        {"retime: +[3]/1/1 6 >=2029", MARCH, "2029-01-01 06:00, 2032-01-01 06:00"},
        {"retime: /3,+[20] 6 >=2028/2/25", MARCH,
         "2028-03-03 06:00, 2028-03-16 06:00, 2028-04-03 06:00, 2028-04-05 06:00"},
        {"retime: /!+[2] 6 >=2028/3/1", MARCH, "2028-03-02 06:00, 2028-03-04 06:00"},
        {"retime: 8-18+[5] >=2028", MARCH, "2028-03-01 08:00, 13:00, 18:00, 2028-03-02 08:00"},
        {"retime: /+[100000] 6 >=2028", MARCH, "2301-10-17 06:00"},
    };
    CHECK_FIRINGS(*state, CASES);
}

static void test_exclusions_and_intervals(void **state) {
    static const Firings CASES[] = {
        {"retime: 6 ! 3/2 ! F", MARCH, "2028-03-01 06:00, 2028-03-04 06:00"},
        {"retime: :0,30 ! 1 ! 0:*", MARCH, "2028-03-01 01:30, 02:00"},
        {"retime: 1/1 6 ! 2029-2999//", MARCH, "3000-01-01 06:00"},
        {"retime: +[25mn]", MARCH, "2028-03-01 00:25, 00:50, 01:00"},
        {"retime: +[100s]", "2028-03-01T00:57:00Z", "2028-03-01 00:58:20, 01:00"},
        {"retime: +[50h]", MARCH, "2028-03-02 04:00, 2028-03-04 06:00, 2028-03-05 00:00"},
        {"retime: +[100d] noon", MARCH,
         "2028-04-10 12:00, 2028-07-19 12:00, 2028-10-27 12:00, 2029-01-01 12:00"},
        {"retime: Th +[9h]", MARCH, "2028-03-02 00:00, 09:00, 18:00, 2028-03-09 00:00"},
        {"retime: :0 ! +[2h]", MARCH, "2028-03-01 01:00, 03:00"},
    };
    CHECK_FIRINGS(*state, CASES);
}

static void test_contradictions_never_fire(void **state) {
    static const Firings CASES[] = {
        {"retime: 12 >=13", MARCH, "never"},
        {"retime: ::* ! ::0+[2] ! ::1+[2]", MARCH, "never"},
        {"retime: /15 12 >=Th-[1] <=/5", MARCH, "never"},
        {"retime: /+[7] M 12 >=2027/1/1", MARCH, "never"},
        {"retime: ::+[59] >=2027 ! ::0-29 ! ::30-59", MARCH, "never"},
        {"retime: :1+[11]:+[660] >=2027", MARCH, "never"},
        {"retime: noon ! 1970+[2]// ! 1971+[2]//", MARCH, "never"},
        {"retime: 6 >=2/30", MARCH, "never"},
    };
    CHECK_FIRINGS(*state, CASES);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_defaults_and_bare_groups),
        cmocka_unit_test(test_ranges_and_negation),
        cmocka_unit_test(test_steps),
        cmocka_unit_test(test_bounds),
        cmocka_unit_test(test_steps_that_run_on),
        cmocka_unit_test(test_exclusions_and_intervals),
        cmocka_unit_test(test_contradictions_never_fire),
    };
    return cmocka_run_group_tests(tests, zones_set_up, zones_tear_down);
}
