/* The rules of health, one scenario each. Job 0 is the one under test. */
#include <string.h>

#include "world.h"

#define BY_HAND "schedule = 2099-01-01"

static size_t changes(const World *world) {
    return world->checker.jobs[0].changes_of_health;
}

/* A restart must not change the health, or report a change. */
static void expect(World *world, Health health, const char *reason) {
    const size_t reported_health = changes(world);
    const Instant since = entry_health_since(world->slots[0].entry);
    for (int round = 0; round < 2; round++) {
        const Entry *entry = world->slots[0].entry;
        AUTO_BUFFER words = {0};
        health_explain(entry, &words);
        assert_string_equal(health_name(entry_health(entry)), health_name(health));
        if (strstr(words.data, reason) == NULL) {
            fail_msg("the reason is '%s'", words.data);
        }
        assert_int_equal(entry_health_since(entry), since);
        assert_int_equal(changes(world), reported_health);
        world_stop_daemon(world);
        world_start_daemon(world);
    }
}

static void run_to_end(World *world, RunResult result) {
    world->slots[0].result = result;
    world_run(world, 0);
    world_pass(world, world->slots[0].duration);
}

static void failing_takes_alert_after_runs_and_one_success_ends_it(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    world_write_job(world, 0, BY_HAND "\nalert-after = 3");
    expect(world, HEALTH_OK, "no run has ended yet");
    run_to_end(world, RESULT_FAILED);
    run_to_end(world, RESULT_LOST);
    run_to_end(world, RESULT_KILLED);
    run_to_end(world, RESULT_SKIPPED);
    expect(world, HEALTH_OK, "not succeeded yet");
    run_to_end(world, RESULT_TIMEOUT);
    expect(world, HEALTH_FAILING, "3 runs in a row have failed; run 5 timed out");
    assert_int_equal(entry_health_since(world->slots[0].entry), world->now.wall);
    run_to_end(world, RESULT_FAILED);
    run_to_end(world, RESULT_OK);
    expect(world, HEALTH_OK, "its last success was on Fri 2027-01-01 00:00:00 UTC");
    assert_int_equal(changes(world), 2);
}

static void a_failure_counts_once_its_retries_are_over(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    world->slots[0].result = RESULT_FAILED;
    world_write_job(world, 0, "schedule = minutely\nretries = 1\nretry-delay = 10min");
    world_pass(world, 10 * USEC_PER_MINUTE);
    expect(world, HEALTH_OK, "");
    world_kill(world, 0);
    expect(world, HEALTH_FAILING, "run 1 failed");
}

static void stuck_after_goes_by_the_oldest_run(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    world->slots[0].duration = 3 * USEC_PER_HOUR;
    world_write_job(world, 0, "schedule = hourly\noverlap = allow\nstuck-after = 150min");
    world_pass_until(world, "2027-01-01 03:30");
    expect(world, HEALTH_OK, "");
    world_pass(world, 1);
    expect(world, HEALTH_STUCK, "run 1 has lasted longer than 2h 30min (stuck-after)");
    world_pass_until(world, "2027-01-01 04:00");
    expect(world, HEALTH_OK, "");
}

static void three_skips_in_a_row_are_stuck(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    world->slots[0].duration = 170 * USEC_PER_SEC;
    world_write_job(world, 0, "schedule = minutely");
    world_pass_until(world, "2027-01-01 00:59:30");
    assert_int_equal(changes(world), 0);
    world->slots[0].duration = USEC_PER_HOUR;
    world_pass_until(world, "2027-01-01 01:03:59");
    world_run(world, 0);
    expect(world, HEALTH_OK, "");
    world_pass(world, USEC_PER_SEC);
    expect(world, HEALTH_STUCK, "is still running, so 3 events in a row were skipped");
    world_write_job(world, 0, "schedule = minutely\nstuck-after = 2h");
    expect(world, HEALTH_STUCK, "has not ended yet");
    world_pass(world, USEC_PER_HOUR);
    expect(world, HEALTH_OK, "");
    assert_int_equal(changes(world), 2);
}

static void a_job_that_never_gets_its_lock_is_stuck(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    world->slots[1].duration = USEC_PER_DAY;
    world_write_job(world, 1, "after-last = 1y\nlock = a");
    world_write_job(world, 0, "schedule = hourly\nlock = a");
    world_pass_until(world, "2027-01-01 04:00");
    expect(world, HEALTH_STUCK, "is waiting for the lock a");
    world_kill(world, 0);
    world_pass_until(world, "2027-01-01 07:30");
    expect(world, HEALTH_FAILING, "it became stuck, and nothing has succeeded since");
    world_pass_until(world, "2027-01-01 08:00");
    expect(world, HEALTH_STUCK, "is waiting for the lock a");
    world_pass_until(world, "2027-01-02 00:30");
    expect(world, HEALTH_OK, "");
}

static void ten_times_the_longest_of_five_and_over_an_hour_is_stuck(UNUSED void **state) {
    static const struct {
        size_t successes;
        Usec longest;
        Usec stuck_after;
    } CASES[] = {{4, USEC_PER_MINUTE, USEC_INFINITY},
                 {5, USEC_PER_MINUTE, USEC_PER_HOUR},
                 {5, USEC_PER_HOUR, 10 * USEC_PER_HOUR}};
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        AUTO_WORLD *world = world_new("2027-01-01 00:00");
        world_write_job(world, 0, BY_HAND);
        for (size_t run = 0; run < CASES[i].successes; run++) {
            world->slots[0].duration = run == 1 ? CASES[i].longest : USEC_PER_SEC;
            run_to_end(world, RESULT_OK);
        }
        assert_int_equal(entry_usual_duration(world->slots[0].entry), USEC_PER_SEC);
        world->slots[0].duration = USEC_PER_WEEK;
        world_run(world, 0);
        world_pass(world, MIN(CASES[i].stuck_after, USEC_PER_DAY));
        expect(world, HEALTH_OK, "");
        world_pass(world, 1);
        expect(world, CASES[i].stuck_after == USEC_INFINITY ? HEALTH_OK : HEALTH_STUCK, "success");
    }
}

static void overdue_after_counts_from_the_first_loading_then_each_success(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    world_write_job(world, 0, "schedule = 2098-01-01");
    world_pass(world, USEC_PER_HOUR);
    world_write_job(world, 0, BY_HAND "\noverdue-after = 1d");
    world_pass_until(world, "2027-01-01 23:59:59");
    expect(world, HEALTH_OK, "");
    world_pass(world, USEC_PER_SEC);
    expect(world, HEALTH_OVERDUE, "first loaded, Fri 2027-01-01 00:00:00 UTC (overdue-after = 1d)");
    run_to_end(world, RESULT_OK);
    world_pass(world, USEC_PER_DAY - 1);
    expect(world, HEALTH_OK, "");
    world_pass(world, 1);
    expect(world, HEALTH_OVERDUE, "no success since Sat 2027-01-02");
}

static void an_event_that_is_missed_for_good_is_overdue(UNUSED void **state) {
    static const struct {
        const char *keys;
        Health health;
    } CASES[] = {{"schedule = 03:00", HEALTH_OVERDUE},
                 {"schedule = 03:00\ncatch-up = resume", HEALTH_OVERDUE},
                 {"schedule = 03:00\ncatch-up = once\njitter = 1h", HEALTH_OK},
                 {"schedule = 03:00\noverdue-after = 1w", HEALTH_OK},
                 {"schedule = minutely", HEALTH_OK}};
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        AUTO_WORLD *world = world_new("2027-01-01 00:00");
        world_write_job(world, 0, CASES[i].keys);
        world_stop_daemon(world);
        world_pass_until(world, "2027-01-03 12:00:30");
        world_start_daemon(world);
        world_pass(world, USEC_PER_SEC);
        const bool overdue = CASES[i].health == HEALTH_OVERDUE;
        expect(world, CASES[i].health, overdue ? "Sun 2027-01-03 03:00:00 UTC was missed" : "");
        world_pass(world, USEC_PER_DAY);
        expect(world, HEALTH_OK, "");
        assert_int_equal(changes(world), overdue ? 2 : 0);
    }
}

static void broken_overrides_any_health_and_then_restores_it(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    world_write_job(world, 0, BY_HAND);
    run_to_end(world, RESULT_FAILED);
    world_break_job(world, 0);
    expect(world, HEALTH_BROKEN, "a typo");
    world_write_job(world, 0, BY_HAND);
    expect(world, HEALTH_FAILING, "run 1 failed");
    planner_pause(world->planner, world->slots[0].entry, true, world->now);
    expect(world, HEALTH_FAILING, "run 1 failed");
    world_write_job(world, 0, BY_HAND "\nenabled = no");
    expect(world, HEALTH_OFF, "disabled");
}

static void a_pause_ends_by_itself_also_while_the_daemon_is_down(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:30");
    world_write_job(world, 0, "schedule = hourly\ncatch-up = all\noverdue-after = 90min");
    planner_pause_until(world->planner, world->slots[0].entry, at("2027-01-01 05:00"),
                        (Attribution){0}, world->now);
    world_pass_until(world, "2027-01-01 02:30");
    expect(world, HEALTH_OFF, "paused until Fri 2027-01-01 05:00:00 UTC");
    world_stop_daemon(world);
    world_pass_until(world, "2027-01-01 06:30");
    world_start_daemon(world);
    world_pass(world, USEC_PER_SEC);
    expect(world, HEALTH_OK, "");
    assert_int_equal(world->resumptions, 1);
    assert_int_equal(world_line(world, 0, RESULT_SKIPPED, 2)->events, 2);
    assert_int_equal(world_count(world, 0, RESULT_NONE), 2);
    assert_int_equal(world_line(world, 0, RESULT_NONE, 0)->scheduled, at("2027-01-01 05:00"));
}

static size_t alerts(const World *world) {
    return world->checker.jobs[0].alerts;
}

static void a_stuck_run_that_is_killed_leaves_the_job_failing(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    world->slots[0].duration = USEC_PER_DAY;
    world_write_job(world, 0, BY_HAND "\nstuck-after = 1h\nalert-after = 5");
    world_run(world, 0);
    world_pass(world, 2 * USEC_PER_HOUR);
    world_kill(world, 0);
    world_pass(world, USEC_PER_MINUTE);
    expect(world, HEALTH_FAILING, "run 1 was stuck, and was killed");
    world->slots[0].duration = USEC_PER_SEC;
    run_to_end(world, RESULT_SKIPPED);
    run_to_end(world, RESULT_KILLED);
    expect(world, HEALTH_FAILING, "run 1 was stuck, and was killed");
    run_to_end(world, RESULT_OK);
    expect(world, HEALTH_OK, "its last success");
    assert_int_equal(alerts(world), 3);
}

static void no_edit_ends_trouble(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    world_write_job(world, 0, BY_HAND "\noverdue-after = 1h");
    world_pass(world, 2 * USEC_PER_HOUR);
    world_write_job(world, 0, BY_HAND);
    expect(world, HEALTH_OVERDUE, "it became overdue, and nothing has succeeded since");
    run_to_end(world, RESULT_FAILED);
    world_write_job(world, 0, BY_HAND "\nalert-after = 9");
    expect(world, HEALTH_FAILING, "run 1 failed");
    world_write_job(world, 0, BY_HAND "\nalert-after = 9\nenabled = no");
    world_pass(world, USEC_PER_WEEK);
    expect(world, HEALTH_OFF, "disabled");
    assert_int_equal(alerts(world), 2);
    world_write_job(world, 0, NULL);
    world_write_job(world, 0, BY_HAND "\nalert-after = 9");
    expect(world, HEALTH_FAILING, "run 1 failed");
}

static void a_condition_that_always_says_no_turns_trouble_off_quietly(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    world_write_job(world, 0, "schedule = 03:00");
    run_to_end(world, RESULT_FAILED);
    world->slots[0].result = RESULT_SKIPPED;
    world_pass_until(world, "2027-03-04 12:00");
    expect(world, HEALTH_FAILING, "run 1 failed");
    world_pass_until(world, "2027-03-05 12:00");
    const size_t sent = alerts(world);
    world_pass(world, USEC_PER_WEEK);
    expect(world, HEALTH_OFF, "its condition keeps skipping it");
    assert_int_equal(alerts(world), sent);
    run_to_end(world, RESULT_FAILED);
    expect(world, HEALTH_FAILING, "2 runs in a row have failed");
}

static void one_skip_after_a_long_time_ends_no_trouble(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    world_write_job(world, 0, BY_HAND);
    run_to_end(world, RESULT_FAILED);
    world_pass(world, 90 * USEC_PER_DAY);
    run_to_end(world, RESULT_SKIPPED);
    expect(world, HEALTH_FAILING, "run 1 failed");
}

static void a_run_that_got_stuck_while_its_file_was_broken_counts(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    world->slots[0].duration = USEC_PER_DAY;
    world_write_job(world, 0, BY_HAND "\nstuck-after = 1h");
    world_break_job(world, 0);
    world_run(world, 0);
    world_pass(world, 2 * USEC_PER_HOUR);
    world_kill(world, 0);
    world_pass(world, USEC_PER_MINUTE);
    world_write_job(world, 0, BY_HAND "\nstuck-after = 1h");
    expect(world, HEALTH_FAILING, "run 1 was stuck, and was killed");
}

static void a_job_that_missed_events_while_broken_is_never_ok_in_between(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    world_write_job(world, 0, "schedule = 03:00");
    world_break_job(world, 0);
    expect(world, HEALTH_BROKEN, "a typo");
    world_pass(world, 3 * USEC_PER_DAY);
    world_write_job(world, 0, "schedule = 03:00");
    expect(world, HEALTH_OVERDUE, "was missed");
    assert_int_equal(changes(world), 2);
}

static void a_missed_event_of_a_job_that_never_runs_is_no_trouble(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    world->slots[0].result = RESULT_SKIPPED;
    world_write_job(world, 0, "schedule = 03:00");
    world_pass(world, USEC_PER_DAY);
    expect(world, HEALTH_OK, "not succeeded yet");
    world_set_clock(world, at("2027-01-02 12:00"));
    expect(world, HEALTH_OFF, "its condition keeps skipping it");
    assert_int_equal(alerts(world), 0);
}

static void a_mute_holds_alerts_back_and_tells_what_remains(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    world_write_job(world, 0, BY_HAND);
    world_mute(world, 0, USEC_PER_HOUR);
    run_to_end(world, RESULT_FAILED);
    run_to_end(world, RESULT_OK);
    world_pass(world, USEC_PER_HOUR);
    assert_int_equal(alerts(world), 0);
    run_to_end(world, RESULT_FAILED);
    world_mute(world, 0, USEC_PER_HOUR);
    expect(world, HEALTH_FAILING, "");
    world_pass(world, USEC_PER_HOUR - 1);
    assert_int_equal(alerts(world), 1);
    world_pass(world, 1);
    assert_int_equal(alerts(world), 2);
}

static void a_mute_from_a_wrong_clock_does_not_last(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2098-01-01 00:00");
    world_write_job(world, 0, BY_HAND);
    world_mute(world, 0, USEC_PER_HOUR);
    world_set_clock(world, at("2027-01-01 00:00"));
    run_to_end(world, RESULT_FAILED);
    assert_int_equal(alerts(world), 1);
}

static void the_stats_keep_the_latest_results(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    world_write_job(world, 0, BY_HAND);
    RunResult results[MOST_RESULTS];
    assert_int_equal(entry_results(world->slots[0].entry, results), 0);
    static const RunResult LAST[] = {RESULT_LOST, RESULT_SKIPPED, RESULT_SKIPPED, RESULT_FAILED};
    for (size_t i = 0; i < 20 + COUNT_OF(LAST); i++) {
        run_to_end(world, i < 20 ? RESULT_OK : LAST[i - 20]);
    }
    assert_int_equal(entry_results(world->slots[0].entry, results), MOST_RESULTS);
    static const RunResult END[] = {RESULT_OK, RESULT_LOST, RESULT_SKIPPED, RESULT_FAILED};
    assert_memory_equal(results + MOST_RESULTS - COUNT_OF(END), END, sizeof END);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(failing_takes_alert_after_runs_and_one_success_ends_it),
        cmocka_unit_test(a_failure_counts_once_its_retries_are_over),
        cmocka_unit_test(stuck_after_goes_by_the_oldest_run),
        cmocka_unit_test(three_skips_in_a_row_are_stuck),
        cmocka_unit_test(a_job_that_never_gets_its_lock_is_stuck),
        cmocka_unit_test(ten_times_the_longest_of_five_and_over_an_hour_is_stuck),
        cmocka_unit_test(overdue_after_counts_from_the_first_loading_then_each_success),
        cmocka_unit_test(an_event_that_is_missed_for_good_is_overdue),
        cmocka_unit_test(broken_overrides_any_health_and_then_restores_it),
        cmocka_unit_test(a_pause_ends_by_itself_also_while_the_daemon_is_down),
        cmocka_unit_test(a_stuck_run_that_is_killed_leaves_the_job_failing),
        cmocka_unit_test(no_edit_ends_trouble),
        cmocka_unit_test(one_skip_after_a_long_time_ends_no_trouble),
        cmocka_unit_test(a_run_that_got_stuck_while_its_file_was_broken_counts),
        cmocka_unit_test(a_job_that_missed_events_while_broken_is_never_ok_in_between),
        cmocka_unit_test(a_condition_that_always_says_no_turns_trouble_off_quietly),
        cmocka_unit_test(a_missed_event_of_a_job_that_never_runs_is_no_trouble),
        cmocka_unit_test(a_mute_holds_alerts_back_and_tells_what_remains),
        cmocka_unit_test(a_mute_from_a_wrong_clock_does_not_last),
        cmocka_unit_test(the_stats_keep_the_latest_results),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
