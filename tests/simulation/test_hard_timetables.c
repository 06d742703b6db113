/* A timetable that is hard to search does not delay other jobs, and still gives the right
 * events. */
#include "base/text.h"
#include "world.h"

#define STARTED RESULT_NONE
#define EXCLUDED "schedule = every 100003s\nexcept = every 100003s\n"

/* `keys`, and 9,000 lines of that key with dates from 2100 on. */
static char *many_lines(const char *keys, const char *key) {
    Buffer text = {0};
    buffer_add(&text, keys);
    for (int i = 0; i < 9000; i++) {
        buffer_printf(&text, "%s = systemd: %d-%02d-01\n", key, 2100 + i / 12, 1 + i % 12);
    }
    return buffer_take(&text);
}

/* Returns how many steps the planner takes before it is idle. */
static size_t step_until_idle(World *world) {
    size_t steps = 0;
    for (; planner_wait(world->planner, world->now) == 0; steps++) {
        planner_advance(world->planner, world->now, world->batch);
    }
    return steps;
}

static void an_ordinary_job_goes_first(UNUSED void **state) {
    static const char *const KEYS[] = {"schedule", "except"};
    for (size_t i = 0; i < COUNT_OF(KEYS); i++) {
        AUTO_WORLD *world = world_new("2027-01-01");
        AUTO_FREE char *keys = many_lines("schedule = 00:59:59\n", KEYS[i]);
        world_write_job(world, 0, keys);
        world_write_job(world, 1, "schedule = 01:00");
        world->latest = world->now.wall = at("2027-01-01 01:00");
        planner_advance(world->planner, world->now, world->batch);
        assert_int_equal(world_count(world, 1, STARTED), 1);
        assert_int_equal(world_count(world, 0, STARTED), 0);
        assert_true(step_until_idle(world) > 2);
        assert_int_equal(world_line(world, 0, STARTED, 0)->scheduled, at("2027-01-01 00:59:59"));
        Event events[5];
        assert_true(planner_upcoming(world->slots[0].entry, 0, events, COUNT_OF(events)) > 0);
        assert_int_equal(events[0].start, at("2027-01-02 00:59:59"));
    }
}

static void a_search_that_finds_nothing_pauses_and_resumes_in_time(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01");
    world_write_job(world, 0, EXCLUDED);
    assert_true(planner_wait(world->planner, world->now) > 400 * USEC_PER_DAY);
    assert_int_equal(planner_next_moment(world->planner, world->slots[0].entry), INSTANT_NEVER);

    AUTO_FREE char *keys = many_lines("schedule = daily\nexcept = 2027-01..09-*\n", "except");
    AUTO_FREE char *last_decides = text_format(
        "%sexcept = 2027-10..12-*\nexcept = 2028-01..06-*\nnot-after = 2028-07-01", keys);
    world_write_job(world, 0, last_decides);
    assert_true(world->slots[0].entry->next_is_unsure);
    world_pass_until(world, "2029-01-01");
    assert_int_equal(world->lines.count, 1);
    assert_int_equal(world_line(world, 0, STARTED, 0)->when, at("2028-07-01"));
}

static void a_backlog_is_counted_in_slices(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01");
    world_write_job(world, 0, "schedule = every 7s\nschedule = every 11s\ncatch-up = once");
    const Instant from = world->now.wall / USEC_PER_SEC;
    world->latest = world->now.wall = at("2037-01-01");
    const Instant until = world->now.wall / USEC_PER_SEC - 61;
    assert_true(step_until_idle(world) > 2);
    assert_int_equal(world_line(world, 0, RESULT_MISSED, 0)->events + 1,
                     until / 7 + until / 11 - until / 77 - (from / 7 + from / 11 - from / 77));
}

static void an_event_survives_a_change_in_the_middle_of_its_search(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01");
    AUTO_FREE char *keys = many_lines("schedule = 01:00\n", "schedule");
    world_write_job(world, 0, keys);
    world->latest = world->now.wall = at("2027-01-01 01:00:01");
    planner_advance(world->planner, world->now, world->batch);
    assert_int_equal(world->lines.count, 0);
    world_write_job(world, 0, "schedule = 01:00");
    assert_int_equal(world->lines.count, 1);
    assert_int_equal(world_line(world, 0, STARTED, 0)->scheduled, at("2027-01-01 01:00"));
}

static void a_clock_step_in_the_middle_of_a_search_counts(UNUSED void **state) {
    static const struct {
        const char *clock;
        size_t missed;
    } STEPS[] = {{"2027-01-01 00:30", 0}, {"2027-01-01 03:00", 1}};
    AUTO_FREE char *keys = many_lines("schedule = 01:00\n", "schedule");
    for (size_t i = 0; i < COUNT_OF(STEPS); i++) {
        AUTO_WORLD *world = world_new("2027-01-01");
        world_write_job(world, 0, keys);
        world->now.wall = at("2027-01-01 01:00");
        planner_advance(world->planner, world->now, world->batch);
        world_set_clock(world, at(STEPS[i].clock));
        assert_int_equal(world_count(world, 0, STARTED), 0);
        world_pass_until(world, "2027-01-01 12:00");
        assert_int_equal(world_count(world, 0, RESULT_MISSED), STEPS[i].missed);
        assert_int_equal(world->lines.count, 1);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_ordinary_job_goes_first),
        cmocka_unit_test(a_search_that_finds_nothing_pauses_and_resumes_in_time),
        cmocka_unit_test(a_backlog_is_counted_in_slices),
        cmocka_unit_test(an_event_survives_a_change_in_the_middle_of_its_search),
        cmocka_unit_test(a_clock_step_in_the_middle_of_a_search_counts),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
