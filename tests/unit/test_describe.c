/* Schedules in English. */
#include "base/text.h"
#include "schedule_check.h"

typedef struct Wording {
    const char *text;
    const char *expected;
} Wording;

static void check_wordings(ZoneCache *zones, const Wording *cases, size_t count) {
    for (size_t i = 0; i < count; i++) {
        AUTO_READING reading = must_read(zones, cases[i].text);
        AUTO_BUFFER words = {0};
        schedule_describe(reading.schedule, &words);
        assert_string_equal(words.data, cases[i].expected);
    }
}

static void test_times(void **state) {
    static const Wording CASES[] = {
        {"daily", "At 00:00 every day"},
        {"8,20:15", "At 08:15 and 20:15 every day"},
        {"Mon..Fri 9..17:0/15", "Every 15 minutes from 09:00 to 17:45, Monday to Friday"},
        {"0/6:0", "Every 6 hours from midnight"},
        {"*:0/20", "Every 20 minutes from the top of the hour"},
        {"*:0/15", "Every 15 minutes"},
        {"every 1h", "Every hour of elapsed time"},
        {"23:00~1:00", "At a random time between 23:00 and 01:00 the next day, every day"},
        {"*:5", "At 5 minutes past every hour"},
        {"*:2/3", "Every 3 minutes from 00:02 to 23:59"},
        {"*:30:45", "At 30 minutes and 45 seconds past every hour"},
        {"8..11,14..17:0/10", "Every 10 minutes from 08:00 to 11:59 and from 14:00 to 17:59"},
        {"*:*:0/0.25", "Every 250 milliseconds"},
        {"6:0:0,30 UTC", "At 06:00:00 and 06:00:30 every day (UTC)"},
        {"0:00-24:00/48", "At the first chance every 30 minutes"},
        {"sun,9:00~11:00", "At a random time between 09:00 and 11:00 on Sundays"},
        {"mon,10:00,,fri,15:00", "At 10:00 on Mondays; also at 15:00 on Fridays"},
        {"every 90s", "Every 90 seconds"},
        {"every 1d 1s", "Every 1 day and 1 second of elapsed time"},
        {"@reboot", "Once after each boot of the machine"},
    };
    check_wordings(*state, CASES, COUNT_OF(CASES));
}

static void test_days(void **state) {
    static const Wording CASES[] = {
        {"fri5,23:00", "At 23:00 on the last Friday of each month"},
        {"Sat *-*-1..7 4:0", "At 04:00 on the first Saturday of each month"},
        {"Mon *-05~07/1", "At 00:00 on the last Monday of May"},
        {"mon1-fri",
         "At 00:00 on each day from the first Monday of each month to the following Friday"},
        {"fri-mon,6:00", "At 06:00, Friday to Monday"},
        {"mon-sat,6:00", "At 06:00 every day but Sunday"},
        {"Fri *-*-13", "At 00:00 on the 13th of each month, if it is a Friday"},
        {"cron: 0 0 1,22 * mon", "At 00:00 on the 1st and 22nd of each month, and also on Mondays"},
        {"krontab: 0 0 9 4 5 2030", "At 09:00 on 5 June 2030"},
        {"retime: 11-2/-3 6", "At 06:00 on the last 3 days of November to February"},
        {"2030/4-1-1", "At 00:00 on 1 January in every 4th year from 2030 on"},
    };
    check_wordings(*state, CASES, COUNT_OF(CASES));
}

static void test_bounds_and_exclusions(void **state) {
    static const Wording CASES[] = {
        {"::+[9] >=6 <=18", "Every 9 seconds, from 06:00 up to and including 18:00 each day"},
        {"/+[10] 12 >=2027/1/25", "At 12:00 every 10 days, from 25 January 2027 on"},
        {"12 >=Th-[1]",
         "At 12:00 every day, from the last Thursday of each month to the end of that month"},
        {"M-F 9 ! 12/24 ! 1/", "At 09:00, Monday to Friday, except on 24 December and in January"},
        {":0+[15] ! Su 12-13:*", "Every 15 minutes, except from 12:00 to 13:59 on Sundays"},
        {"+[2]/1/1 0 >=2027", "At 00:00 on 1 January in every 2nd year, from 1 January 2027 on"},
        {"2027-2030// 6 >=2028 <2030",
         "At 06:00 every day, from 1 January 2028 up to but not including 1 January 2030"},
        {"+[90mn]", "Every 90 minutes from midnight"},
    };
    check_wordings(*state, CASES, COUNT_OF(CASES));
}

static void test_long_lists_are_cut_short(void **state) {
    static const struct {
        const char *start;
        const char *item;
    } LISTS[] = {{"snap: 0:00", ",,mon1,1:00-2:00"},
                 {"snap: 0:00", ",1:00~2:00/7"},
                 {"retime: 6", " ! 1/1"},
                 {"krontab: 0 0 0 * * 2000/3", ",2001/7"}};
    for (size_t i = 0; i < COUNT_OF(LISTS); i++) {
        AUTO_BUFFER text = {0};
        buffer_add(&text, LISTS[i].start);
        while (text.length < SCHEDULE_TEXT_LIMIT - 20) {
            buffer_add(&text, LISTS[i].item);
        }
        AUTO_READING reading = must_read(*state, text.data);
        AUTO_BUFFER words = {0};
        schedule_describe(reading.schedule, &words);
        assert_in_range(words.length, 20, 500);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_times),
        cmocka_unit_test(test_days),
        cmocka_unit_test(test_bounds_and_exclusions),
        cmocka_unit_test(test_long_lists_are_cut_short),
    };
    return cmocka_run_group_tests(tests, zones_set_up, zones_tear_down);
}
