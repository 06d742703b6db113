/* The planner's rules, one scenario each. Job 0 is the one under test. */
#include "calendar/schedule/moment.h"
#include "world.h"

#define STARTED RESULT_NONE

static const Line *start(const World *world, size_t nth) {
    return world_line(world, 0, STARTED, nth);
}

static void down_until(World *world, const char *time) {
    world_power_off(world);
    world->now.wall = at(time);
    world_start_daemon(world);
}

static Instant next_moment(const World *world) {
    return planner_next_moment(world->planner, world->slots[0].entry);
}

static void long_jitter_survives_reloads_and_restarts(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 12:00");
    world_write_job(world, 0, "schedule = daily\njitter = 22h");
    for (size_t day = 0; day < 30; day++) {
        const Instant announced = next_moment(world);
        const Instant midnight = at("2027-01-02") + (Usec)day * USEC_PER_DAY;
        world_pass(world, midnight + USEC_PER_SEC - world->now.wall);
        world_write_job(world, 0, "schedule = daily\nschedule = 2099-01-01\njitter = 22h");
        world_write_job(world, 0, "schedule = daily\njitter = 22h");
        world_stop_daemon(world);
        world_start_daemon(world);
        world_pass(world, 23 * USEC_PER_HOUR);
        assert_int_equal(world_count(world, 0, STARTED), day + 1);
        assert_int_equal(start(world, day)->scheduled, midnight);
        assert_int_equal(start(world, day)->when, announced);
    }
}

static void jitter_longer_than_the_period_keeps_every_event(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    world_write_job(world, 0,
                    "schedule = every 1s\njitter = 5min\noverlap = allow\n"
                    "not-before = 2027-01-01 00:00:01\nnot-after = 2027-01-01 00:10");
    world_pass(world, USEC_PER_HOUR);
    assert_int_equal(world_count(world, 0, STARTED), 600);
    assert_int_equal(world->lines.count, 600);
}

static void frequent_reboots_still_reach_the_random_moment(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    world_write_job(world, 0, "schedule = snap: 6:00~18:00");
    while (world->now.wall < at("2027-02-01")) {
        world_pass(world, 10 * USEC_PER_MINUTE);
        world_power_off(world);
        world_pass(world, 30 * USEC_PER_SEC);
        world_start_daemon(world);
    }
    assert_int_equal(world_count(world, 0, STARTED), 31);
    assert_int_equal(world->lines.count, 31);
}

static void a_passed_random_moment_is_drawn_once_more(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    world_write_job(world, 0, "schedule = snap: 6:00~18:00");
    const Instant first = next_moment(world);
    world_stop_daemon(world);
    world->now.wall = first + (at("2027-01-01 18:00") - first) / 2;
    world_start_daemon(world);
    const Instant second = next_moment(world);
    assert_in_range(second, world->now.wall + 1, at("2027-01-01 18:00"));
    world_stop_daemon(world);
    world_start_daemon(world);
    world_pass_until(world, "2027-01-02");
    assert_int_equal(world->lines.count, 1);
    assert_int_equal(start(world, 0)->when, second);
}

static void moments_are_uniform_over_what_is_left(UNUSED void **state) {
    enum { DRAWS = 20000, BINS = 10 };
    int bins[BINS] = {0};
    for (Usec day = 0; day < DRAWS; day++) {
        const Event event = {day * USEC_PER_DAY, day * USEC_PER_DAY + 4 * USEC_PER_HOUR, true};
        const Instant floor = event.end - USEC_PER_HOUR;
        const Instant moment = moment_of(moment_key((HashKey){7, 8}, "job"), &event, 0, floor);
        assert_in_range(moment, floor, event.end - 1);
        bins[(moment - floor) * BINS / USEC_PER_HOUR]++;
    }
    for (size_t i = 0; i < BINS; i++) {
        assert_in_range(bins[i], 1850, 2150);
    }
}

static void moments_differ_between_hosts_and_jobs(UNUSED void **state) {
    const Event event = {0, USEC_PER_HOUR, true};
    const Instant own = moment_of(moment_key((HashKey){1, 2}, "a"), &event, 0, INSTANT_NONE);
    assert_int_not_equal(own, moment_of(moment_key((HashKey){1, 3}, "a"), &event, 0, INSTANT_NONE));
    assert_int_not_equal(own, moment_of(moment_key((HashKey){2, 2}, "a"), &event, 0, INSTANT_NONE));
    assert_int_not_equal(own, moment_of(moment_key((HashKey){1, 2}, "b"), &event, 0, INSTANT_NONE));
}

static void a_new_job_runs_an_open_window_but_no_past_event(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 10:00:30");
    world_write_job(world, 0, "schedule = snap: 9:00-17:00");
    world_write_job(world, 1, "schedule = 10:00\ncatch-up = all");
    world_write_job(world, 0, NULL);
    world_write_job(world, 0, "schedule = snap: 9:00-17:00");
    down_until(world, "2027-01-01 11:00");
    assert_int_equal(world->lines.count, 1);
    assert_int_equal(start(world, 0)->scheduled, at("2027-01-01 09:00"));
    assert_int_equal(start(world, 0)->when, at("2027-01-01 10:00:30"));
}

static void a_minute_late_still_runs_and_more_is_missed(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    world_write_job(world, 0, "schedule = 12:00");
    down_until(world, "2027-01-01 12:01:00");
    assert_int_equal(start(world, 0)->scheduled, at("2027-01-01 12:00"));
    down_until(world, "2027-01-02 12:01:00.000001");
    assert_int_equal(world_count(world, 0, STARTED), 1);
    assert_int_equal(world_line(world, 0, RESULT_MISSED, 0)->scheduled, at("2027-01-02 12:00"));
}

static void a_years_backlog_is_counted_and_late_events_make_one_run(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    world_write_job(world, 0, "schedule = systemd: *:*:*");
    down_until(world, "2028-01-01 00:00:00.5");
    assert_int_equal(world->lines.count, 3);
    assert_int_equal(world_line(world, 0, RESULT_MISSED, 0)->events, 365 * 86400 - 60);
    assert_int_equal(world_line(world, 0, RESULT_SKIPPED, 0)->events, 59);
    assert_int_equal(start(world, 0)->scheduled, at("2028-01-01 00:00"));
}

static void catch_up_once_runs_the_latest(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    world_write_job(world, 0, "schedule = 12:00\ncatch-up = once\njitter = 1h");
    down_until(world, "2027-01-05 18:00");
    assert_int_equal(world_count(world, 0, STARTED), 0);
    world_pass(world, USEC_PER_HOUR);
    assert_int_equal(world->lines.count, 2);
    assert_int_equal(start(world, 0)->scheduled, at("2027-01-05 12:00"));
    assert_int_equal(start(world, 0)->trigger, TRIGGER_CATCH_UP);
    assert_int_equal(world_line(world, 0, RESULT_MISSED, 0)->events, 4);
    assert_int_equal(world_line(world, 0, RESULT_MISSED, 0)->scheduled_last,
                     at("2027-01-04 12:00"));
}

static void catch_up_all_runs_the_latest_hundred_in_turn(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:30");
    world->slots[0].duration = USEC_PER_SEC;
    world_write_job(world, 0, "schedule = hourly\ncatch-up = all\noverlap = allow");
    down_until(world, "2027-01-11 00:30");
    world_pass(world, 50 * USEC_PER_SEC);
    world_stop_daemon(world);
    world_start_daemon(world);
    world_pass(world, USEC_PER_MINUTE);
    assert_int_equal(world_line(world, 0, RESULT_MISSED, 0)->events, 140);
    assert_int_equal(world_count(world, 0, STARTED), 100);
    for (Usec i = 0; i < 100; i++) {
        assert_int_equal(start(world, (size_t)i)->scheduled,
                         at("2027-01-11") - (99 - i) * USEC_PER_HOUR);
        assert_int_equal(start(world, (size_t)i)->when, at("2027-01-11 00:30") + i * USEC_PER_SEC);
    }
}

static void waking_early_runs_nothing(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 11:00");
    world_write_job(world, 0, "schedule = 12:00");
    world_pass_until(world, "2027-01-01 11:59:59.999999");
    assert_int_equal(world->lines.count, 0);
    world_pass(world, 1);
    world_set_clock(world, at("2027-01-01 11:59:59.9"));
    world_pass(world, USEC_PER_HOUR);
    assert_int_equal(world->lines.count, 1);
}

static void the_last_run_is_trusted_three_hours_ahead_or_five_minutes(UNUSED void **state) {
    static const struct {
        const char *keys;
        const char *back_to;
        size_t runs_at_noon;
    } CASES[] = {{"schedule = 12:00", "2027-01-01 09:00", 1},
                 {"schedule = 12:00", "2027-01-01 08:59:59", 2},
                 {"schedule = hourly", "2027-01-01 11:55", 1},
                 {"schedule = hourly", "2027-01-01 11:54:59", 2},
                 {"schedule = every 12h", "2027-01-01 11:54:59", 2}};
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        AUTO_WORLD *world = world_new("2027-01-01 11:59");
        world_write_job(world, 0, CASES[i].keys);
        world_pass_until(world, "2027-01-01 12:00:01");
        world_set_clock(world, at(CASES[i].back_to));
        world_pass_until(world, "2027-01-01 12:30");
        assert_int_equal(world_count(world, 0, STARTED), CASES[i].runs_at_noon);
        assert_int_equal(world->warnings, CASES[i].runs_at_noon - 1);
    }
}

static void an_event_missed_by_a_wrong_step_still_runs(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 02:00");
    world_write_job(world, 0, "schedule = 03:00");
    world_set_clock(world, at("2027-01-01 04:00"));
    world_set_clock(world, at("2027-01-01 02:01"));
    world_pass_until(world, "2027-01-01 05:00");
    assert_int_equal(start(world, 0)->when, at("2027-01-01 03:00"));
}

static void one_boot_in_2098_costs_nothing(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 10:00");
    world_write_job(world, 0, "schedule = snap: 9:00-17:00");
    down_until(world, "2098-06-01 12:00");
    down_until(world, "2027-01-01 11:00");
    assert_int_equal(world->warnings, 1);
    assert_int_equal(world_count(world, 0, STARTED), 2);
    down_until(world, "2098-06-02 12:00");
    down_until(world, "2027-01-02 11:00");
    assert_int_equal(start(world, 3)->scheduled, at("2027-01-02 09:00"));
}

static void a_boot_without_a_clock_repeats_nothing(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 11:00");
    world_write_job(world, 0, "schedule = 12:00\ncatch-up = once");
    world_pass_until(world, "2027-01-01 13:00");
    down_until(world, "1970-01-01 00:00:20");
    world_set_clock(world, at("2027-01-01 13:05"));
    world_pass_until(world, "2027-01-02 13:00");
    assert_int_equal(world->lines.count, 2);
    assert_int_equal(start(world, 1)->scheduled, at("2027-01-02 12:00"));
}

static size_t starts_of(const World *world, const char *event) {
    size_t starts = 0;
    for (size_t i = 0; i < world->lines.count; i++) {
        const Line *line = &world->lines.items[i];
        starts += line->result == STARTED && line->scheduled == at(event);
    }
    return starts;
}

static void boots_in_the_past_and_then_the_future_repeat_no_window(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 08:00");
    world_write_job(world, 0, "schedule = snap: 9:00-17:00\ncatch-up = once\noverlap = allow");
    world_pass_until(world, "2027-01-01 10:00");
    down_until(world, "2018-01-01 10:00");
    world_pass(world, USEC_PER_HOUR);
    world_set_clock(world, at("2027-01-01 10:05"));
    down_until(world, "2036-01-01 10:00");
    world_set_clock(world, at("2027-01-01 10:10"));
    world_pass_until(world, "2027-01-01 18:00");
    assert_int_equal(starts_of(world, "2027-01-01 09:00"), 1);
}

static void a_boot_in_the_future_set_a_little_too_far_back_repeats_nothing(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 11:00");
    world_write_job(world, 0, "schedule = 12:00\ncatch-up = once");
    world_pass_until(world, "2027-01-01 12:01");
    down_until(world, "2036-01-01 13:00");
    world_set_clock(world, at("2027-01-01 11:59"));
    world_pass_until(world, "2027-01-01 13:00");
    assert_int_equal(starts_of(world, "2027-01-01 12:00"), 1);
}

static void an_expired_schedule_sleeps(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    world_write_job(world, 0, "schedule = 2027-01-01 00:01");
    world_pass(world, USEC_PER_DAY);
    assert_int_equal(world->lines.count, 1);
    assert_int_equal(planner_wait(world->planner, world->now), USEC_INFINITY);
}

static void overlap_rules(UNUSED void **state) {
    static const struct {
        const char *keys;
        size_t starts;
        size_t skips;
        const char *second_start;
    } CASES[] = {{"schedule = minutely", 2, 2, "2027-01-01 00:04"},
                 {"schedule = minutely\noverlap = queue", 2, 1, "2027-01-01 00:03:30"},
                 {"schedule = minutely\noverlap = replace", 4, 0, "2027-01-01 00:02:01"},
                 {"schedule = minutely\noverlap = allow", 4, 0, "2027-01-01 00:02"}};
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        AUTO_WORLD *world = world_new("2027-01-01 00:00");
        world->slots[0].duration = 150 * USEC_PER_SEC;
        world_write_job(world, 0, CASES[i].keys);
        world_pass_until(world, "2027-01-01 00:04:30");
        assert_int_equal(world_count(world, 0, STARTED), CASES[i].starts);
        assert_int_equal(world_count(world, 0, RESULT_SKIPPED), CASES[i].skips);
        assert_int_equal(start(world, 1)->when, at(CASES[i].second_start));
    }
}

static void retry_delays_double_to_an_hour_on_elapsed_time(UNUSED void **state) {
    static const Usec MINUTES[] = {0, 20, 60, 120, 180};
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    world->slots[0] = (Slot){.disk = job_state_blank(), .duration = 1, .result = RESULT_TIMEOUT};
    world_write_job(world, 0, "schedule = 2027-01-01 00:01\nretries = 4\nretry-delay = 20min");
    world_pass(world, 2 * USEC_PER_MINUTE);
    world_set_clock(world, at("2027-02-01"));
    world_pass(world, 30 * USEC_PER_MINUTE);
    world_stop_daemon(world);
    world_start_daemon(world);
    world_pass(world, USEC_PER_DAY);
    assert_int_equal(world->lines.count, COUNT_OF(MINUTES));
    for (size_t i = 0; i < COUNT_OF(MINUTES); i++) {
        assert_int_equal(start(world, i)->attempt, i + 1);
        assert_int_equal(start(world, i)->elapsed.since_boot / USEC_PER_MINUTE, 1 + MINUTES[i]);
    }
}

static void runs_beyond_the_limit_wait_their_turn(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    planner_set_max_running(world->planner, world->max_running = 1);
    static const char *const KEYS[] = {"schedule = 01:00", "schedule = 01:02", "schedule = 01:01"};
    for (size_t job = 0; job < COUNT_OF(KEYS); job++) {
        world->slots[job].duration = USEC_PER_HOUR;
        world_write_job(world, job, KEYS[job]);
    }
    world_pass_until(world, "2027-01-01 12:00");
    assert_int_equal(world_line(world, 2, STARTED, 0)->when, at("2027-01-01 02:00"));
    assert_int_equal(world_line(world, 1, STARTED, 0)->when, at("2027-01-01 03:00"));
}

static void reboot_fires_once_a_boot(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    world_write_job(world, 0, "schedule = @reboot");
    down_until(world, "2027-01-02");
    world_stop_daemon(world);
    world_start_daemon(world);
    assert_int_equal(world->lines.count, 1);
    down_until(world, "2027-01-03");
    assert_int_equal(start(world, 1)->trigger, TRIGGER_BOOT);
}

static void a_changed_schedule_triggers_no_catch_up(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    world_write_job(world, 0, "schedule = yearly\ncatch-up = all");
    world_stop_daemon(world);
    world_pass(world, 100 * USEC_PER_DAY + USEC_PER_SEC);
    world_write_job(world, 0, "schedule = hourly\ncatch-up = all");
    world_start_daemon(world);
    assert_int_equal(world->lines.count, 0);
}

static void catch_up_all_gives_each_late_event_its_run(UNUSED void **state) {
    static const char *const KEYS[] = {"schedule = *:*:0/10\ncatch-up = all",
                                       "schedule = *:*:0/10\ncatch-up = all\njitter = 2s"};
    static const int GAPS[] = {30, 300};
    for (size_t i = 0; i < COUNT_OF(KEYS) * COUNT_OF(GAPS); i++) {
        AUTO_WORLD *world = world_new("2027-01-01 00:00:05");
        const int gap = GAPS[i % COUNT_OF(GAPS)];
        world_write_job(world, 0, KEYS[i / COUNT_OF(GAPS)]);
        world_stop_daemon(world);
        world_pass(world, gap * USEC_PER_SEC);
        world_start_daemon(world);
        world_pass(world, 4 * USEC_PER_SEC);
        assert_int_equal(world->lines.count, gap / 10);
        for (size_t nth = 0; nth < world->lines.count; nth++) {
            assert_int_equal(world_line(world, 0, RESULT_NONE, nth)->scheduled,
                             at("2027-01-01 00:00:10") + (Usec)nth * 10 * USEC_PER_SEC);
        }
    }
}

static void reruns_go_one_at_a_time_across_a_reboot_and_events_join_them(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-09 00:30");
    const Instant events[] = {at("2027-01-01 01:00"), at("2027-01-02 01:00"),
                              at("2027-01-03 01:00")};
    world->slots[0].duration = 20 * USEC_PER_MINUTE;
    world_write_job(world, 0, "schedule = 01:00\noverlap = replace");
    world_rerun(world, 0, events, COUNT_OF(events));
    world_power_off(world);
    world_pass(world, 25 * USEC_PER_MINUTE);
    world_start_daemon(world);
    world_pass_until(world, "2027-01-09 03:00");
    assert_int_equal(world->lines.count, 4);
    for (size_t i = 0; i < COUNT_OF(events); i++) {
        assert_int_equal(world_line(world, 0, RESULT_NONE, i)->scheduled, events[i]);
    }
    assert_int_equal(world_line(world, 0, RESULT_NONE, 3)->when, at("2027-01-09 01:35"));
}

static void an_event_waits_for_the_last_rerun_but_a_hanging_one_is_stuck(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-09 00:30");
    const Instant event = at("2027-01-01 01:00");
    world->slots[0].duration = 4 * USEC_PER_HOUR;
    world_write_job(world, 0, "schedule = hourly");
    world_rerun(world, 0, &event, 1);
    world_pass_until(world, "2027-01-09 04:00");
    assert_int_equal(entry_health(world->slots[0].entry), HEALTH_STUCK);
    world_pass_until(world, "2027-01-09 04:30");
    assert_int_equal(world_line(world, 0, RESULT_NONE, 1)->scheduled, at("2027-01-09 01:00"));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_event_waits_for_the_last_rerun_but_a_hanging_one_is_stuck),
        cmocka_unit_test(catch_up_all_gives_each_late_event_its_run),
        cmocka_unit_test(reruns_go_one_at_a_time_across_a_reboot_and_events_join_them),
        cmocka_unit_test(long_jitter_survives_reloads_and_restarts),
        cmocka_unit_test(jitter_longer_than_the_period_keeps_every_event),
        cmocka_unit_test(frequent_reboots_still_reach_the_random_moment),
        cmocka_unit_test(a_passed_random_moment_is_drawn_once_more),
        cmocka_unit_test(moments_are_uniform_over_what_is_left),
        cmocka_unit_test(moments_differ_between_hosts_and_jobs),
        cmocka_unit_test(a_new_job_runs_an_open_window_but_no_past_event),
        cmocka_unit_test(a_minute_late_still_runs_and_more_is_missed),
        cmocka_unit_test(a_years_backlog_is_counted_and_late_events_make_one_run),
        cmocka_unit_test(catch_up_once_runs_the_latest),
        cmocka_unit_test(catch_up_all_runs_the_latest_hundred_in_turn),
        cmocka_unit_test(waking_early_runs_nothing),
        cmocka_unit_test(the_last_run_is_trusted_three_hours_ahead_or_five_minutes),
        cmocka_unit_test(an_event_missed_by_a_wrong_step_still_runs),
        cmocka_unit_test(one_boot_in_2098_costs_nothing),
        cmocka_unit_test(a_boot_without_a_clock_repeats_nothing),
        cmocka_unit_test(boots_in_the_past_and_then_the_future_repeat_no_window),
        cmocka_unit_test(a_boot_in_the_future_set_a_little_too_far_back_repeats_nothing),
        cmocka_unit_test(an_expired_schedule_sleeps),
        cmocka_unit_test(overlap_rules),
        cmocka_unit_test(retry_delays_double_to_an_hour_on_elapsed_time),
        cmocka_unit_test(runs_beyond_the_limit_wait_their_turn),
        cmocka_unit_test(reboot_fires_once_a_boot),
        cmocka_unit_test(a_changed_schedule_triggers_no_catch_up),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
