/* Events that move off their days off start once, whatever happens to the list meanwhile. */
#include "base/text.h"
#include "world.h"

#define STARTED RESULT_NONE

/* 31 March 2027 is a Wednesday. */
#define PAYROLL "schedule = *-*~1 17:00\nexcept = Sat,Sun\n"
#define BEFORE PAYROLL "on-except = before\n"
#define AFTER PAYROLL "on-except = after\n"
#define LAST_OFF "except = 2027-03-31\n"

static void change_list(World *world, const char *keys, bool while_down) {
    if (while_down) {
        world_stop_daemon(world);
    }
    world_write_job(world, 0, keys);
    if (while_down) {
        world_start_daemon(world);
    }
}

static void one_change_makes_one_start(UNUSED void **state) {
    static const struct {
        const char *first;
        const char *changed;
        const char *second;
        const char *started;
    } CASES[] = {
        {BEFORE LAST_OFF, "2027-03-30 12:00", BEFORE, "2027-03-31 17:00"},
        {BEFORE LAST_OFF, "2027-03-30 18:00", BEFORE, "2027-03-30 17:00"},
        {BEFORE, "2027-03-30 12:00", BEFORE LAST_OFF, "2027-03-30 17:00"},
        {BEFORE, "2027-03-30 18:00", BEFORE LAST_OFF, "2027-03-30 18:00"},
        {BEFORE, "2027-03-31 18:00", BEFORE LAST_OFF, "2027-03-31 17:00"},
        {BEFORE LAST_OFF, "2027-03-30 18:00", BEFORE LAST_OFF "except = 2027-03-30",
         "2027-03-30 17:00"},
        {BEFORE LAST_OFF, "2027-03-30 18:00", AFTER LAST_OFF, "2027-03-30 17:00"},
        {AFTER, "2027-03-31 18:00", AFTER LAST_OFF, "2027-03-31 17:00"},
        {AFTER LAST_OFF, "2027-03-31 12:00", AFTER, "2027-03-31 17:00"},
        {AFTER LAST_OFF, "2027-04-01 09:00", AFTER, "2027-04-01 09:00"},
        {AFTER LAST_OFF, "2027-04-01 09:00", AFTER LAST_OFF "except = 2027-04-01",
         "2027-04-02 17:00"},
        {AFTER LAST_OFF, "2027-04-01 18:00", AFTER LAST_OFF "except = 2027-04-01",
         "2027-04-01 17:00"},
    };
    for (size_t i = 0; i < 2 * COUNT_OF(CASES); i++) {
        AUTO_WORLD *world = world_new("2027-03-20");
        world_write_job(world, 0, CASES[i / 2].first);
        world_pass_until(world, CASES[i / 2].changed);
        change_list(world, CASES[i / 2].second, i % 2 == 1);
        world_pass_until(world, "2027-04-20");
        assert_int_equal(world->lines.count, 1);
        assert_int_equal(world_line(world, 0, STARTED, 0)->when, at(CASES[i / 2].started));
        world_pass_until(world, "2027-05-01");
        assert_int_equal(world_line(world, 0, STARTED, 1)->when, at("2027-04-30 17:00"));
    }
}

static void an_event_from_before_the_job_does_not_run(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-03-30 18:00");
    world_write_job(world, 0, BEFORE LAST_OFF);
    change_list(world, BEFORE LAST_OFF "except = 2027-12-25", true);
    world_pass_until(world, "2027-04-20");
    assert_int_equal(world->lines.count, 0);
}

static void a_moved_event_can_be_missed(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-03-20");
    world_write_job(world, 0, BEFORE LAST_OFF);
    world_stop_daemon(world);
    world_pass_until(world, "2027-03-31 09:00");
    world_start_daemon(world);
    world_write_job(world, 0, BEFORE);
    world_pass_until(world, "2027-04-20");
    assert_int_equal(world->lines.count, 1);
    assert_int_equal(world_line(world, 0, RESULT_MISSED, 0)->scheduled, at("2027-03-30 17:00"));
}

static void an_event_that_waits_for_its_moment_keeps_it(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-03-20");
    world_write_job(world, 0, BEFORE LAST_OFF "jitter = 6h");
    world_pass_until(world, "2027-03-30 17:00");
    assert_int_equal(world->lines.count, 0);
    world_write_job(world, 0, BEFORE "jitter = 6h");
    world_pass_until(world, "2027-04-20");
    assert_int_equal(world->lines.count, 1);
    assert_int_equal(world_line(world, 0, STARTED, 0)->scheduled, at("2027-03-30 17:00"));
}

static void a_clock_that_was_years_ahead_settles_nothing(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2040-03-20");
    world_write_job(world, 0, BEFORE);
    world_pass_until(world, "2040-04-20");
    world_set_clock(world, at("2027-03-20"));
    world_pass_until(world, "2027-04-20");
    assert_int_equal(world_count(world, 0, STARTED), 2);
}

static uint64_t draw(uint64_t *seed, uint64_t choices) {
    *seed = hash_add_number(*seed, 1);
    return *seed % choices;
}

/* Each event has a different minute, which identifies its start. */
static char *keys_near(const char *policy, int today, uint64_t *seed) {
    Buffer keys = {0};
    buffer_printf(&keys, "schedule = *-*-10 09:10\nschedule = *-*-25 17:25\non-except = %s\n",
                  policy);
    buffer_add(&keys, draw(seed, 2) == 0 ? "except = Sat,Sun\n" : "");
    for (int day = today - 3; day <= today + 3; day++) {
        const Date date = civil_date(day);
        if (draw(seed, 3) == 0) {
            buffer_printf(&keys, "except = %d-%02d-%02d\n", date.year, date.month, date.day);
        }
    }
    return buffer_take(&keys);
}

static void years_of_changing_lists_start_each_event_once(UNUSED void **state) {
    static const char *const POLICIES[] = {"before", "after"};
    for (uint64_t round = 0; round < 8; round++) {
        uint64_t seed = round;
        AUTO_WORLD *world = world_new("2027-01-01");
        while (world->now.wall < at("2030-01-02")) {
            AUTO_FREE char *keys =
                keys_near(POLICIES[round % 2], (int)(world->now.wall / USEC_PER_DAY), &seed);
            change_list(world, keys, draw(&seed, 4) == 0);
            world_pass(world, (Usec)(1 + draw(&seed, 2400)) * USEC_PER_MINUTE);
        }
        assert_int_equal(world->lines.count, 2 * 36);
        for (size_t i = 0; i < world->lines.count; i++) {
            const Line *line = world_line(world, 0, STARTED, i);
            assert_int_equal(line->scheduled / USEC_PER_MINUTE % 60, i % 2 == 0 ? 10 : 25);
        }
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(one_change_makes_one_start),
        cmocka_unit_test(an_event_from_before_the_job_does_not_run),
        cmocka_unit_test(a_moved_event_can_be_missed),
        cmocka_unit_test(an_event_that_waits_for_its_moment_keeps_it),
        cmocka_unit_test(a_clock_that_was_years_ahead_settles_nothing),
        cmocka_unit_test(years_of_changing_lists_start_each_event_once),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
