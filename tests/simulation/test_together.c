/* Jobs that work together, one scenario each: after, lock, after-last, after-boot, wake. */
#include "base/text.h"
#include "daemon/planner/planner.h"
#include "world.h"

#define STARTED RESULT_NONE
#define BY_HAND "schedule = 2099-01-01"

static Instant start_of(const World *world, size_t job, size_t nth) {
    return world_line(world, job, STARTED, nth)->when;
}

static size_t starts(const World *world, size_t job) {
    return world_count(world, job, STARTED);
}

static void add(World *world, size_t job, Usec duration, const char *keys) {
    world->slots[job].duration = duration;
    world_write_job(world, job, keys);
}

static void run_to_end(World *world, size_t job, RunResult result) {
    world->slots[job].result = result;
    world_run(world, job);
    world_pass(world, world->slots[job].duration + USEC_PER_SEC);
}

static void restart(World *world) {
    world_stop_daemon(world);
    world_start_daemon(world);
}

static void a_chain_runs_link_by_link_and_stops_at_a_failure(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    add(world, 2, USEC_PER_MINUTE, "after = 1");
    add(world, 1, USEC_PER_MINUTE, "after = 0");
    add(world, 0, USEC_PER_MINUTE, "schedule = 03:00");
    world_pass_until(world, "2027-01-02");
    assert_int_equal(start_of(world, 1, 0), at("2027-01-01 03:01"));
    assert_int_equal(start_of(world, 2, 0), at("2027-01-01 03:02"));
    assert_int_equal(world_line(world, 2, STARTED, 0)->trigger, TRIGGER_AFTER);
    world->slots[1].result = RESULT_FAILED;
    world_pass_until(world, "2027-01-03");
    assert_int_equal(starts(world, 1), 2);
    assert_int_equal(starts(world, 2), 1);
}

static void the_latest_run_of_every_dependency_counts(UNUSED void **state) {
    static const struct {
        size_t job;
        RunResult result;
        size_t starts;
    } STEPS[] = {{0, RESULT_OK, 0}, {0, RESULT_OK, 0},      {1, RESULT_OK, 1},
                 {1, RESULT_OK, 1}, {1, RESULT_FAILED, 1},  {0, RESULT_OK, 1},
                 {1, RESULT_OK, 2}, {0, RESULT_OK, 2},      {2, RESULT_OK, 3},
                 {1, RESULT_OK, 3}, {1, RESULT_SKIPPED, 3}, {0, RESULT_OK, 4},
                 {0, RESULT_OK, 4}, {0, RESULT_KILLED, 4},  {1, RESULT_OK, 4}};
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    add(world, 0, 1, BY_HAND);
    add(world, 1, 1, BY_HAND);
    add(world, 2, 1, "after = 0\nafter = 1\nafter = 0");
    for (size_t i = 0; i < COUNT_OF(STEPS); i++) {
        run_to_end(world, STEPS[i].job, STEPS[i].result);
        restart(world);
        assert_int_equal(starts(world, 2), STEPS[i].starts);
    }
}

static void a_dependency_that_runs_again_is_waited_for(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    add(world, 0, USEC_PER_HOUR, BY_HAND);
    add(world, 1, 1, BY_HAND);
    add(world, 2, 1, "after = 0\nafter = 1");
    run_to_end(world, 0, RESULT_OK);
    world_run(world, 0);
    run_to_end(world, 1, RESULT_OK);
    restart(world);
    assert_int_equal(starts(world, 2), 0);
    world_pass(world, USEC_PER_HOUR);
    assert_int_equal(starts(world, 2), 1);
}

static void a_dependency_that_is_always_running_still_starts_its_dependents(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    for (size_t job = 1; job < MOST_JOBS; job++) {
        add(world, job, 1, "after = 0");
    }
    add(world, 0, USEC_PER_MINUTE, "after-last = 0");
    world_pass(world, 5 * USEC_PER_MINUTE + 2);
    assert_int_equal(starts(world, 1), 5);
    assert_int_equal(starts(world, MOST_JOBS - 1), 5);
}

static void a_success_during_the_dependents_run_is_not_lost(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    add(world, 0, 1, BY_HAND);
    add(world, 1, USEC_PER_HOUR, "after = 0");
    for (int i = 0; i < 3; i++) {
        run_to_end(world, 0, RESULT_OK);
    }
    restart(world);
    world_pass(world, USEC_PER_DAY);
    assert_int_equal(starts(world, 1), 2);
    assert_int_equal(start_of(world, 1, 1), start_of(world, 1, 0) + USEC_PER_HOUR);

    run_to_end(world, 0, RESULT_OK);
    run_to_end(world, 0, RESULT_OK);
    world_kill(world, 1);
    world_pass(world, USEC_PER_DAY);
    assert_int_equal(starts(world, 1), 3);
}

static void a_new_or_paused_dependent_ignores_earlier_successes(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    add(world, 0, 1, BY_HAND);
    run_to_end(world, 0, RESULT_OK);
    add(world, 1, 1, "after = 0");
    planner_pause(world->planner, world->slots[1].entry, true, world->now);
    run_to_end(world, 0, RESULT_OK);
    planner_pause(world->planner, world->slots[1].entry, false, world->now);
    restart(world);
    assert_int_equal(starts(world, 1), 0);
    assert_int_equal(world_count(world, 1, RESULT_SKIPPED), 1);
}

static void a_success_while_the_daemon_was_down_starts_the_dependent_once(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    add(world, 0, USEC_PER_MINUTE, BY_HAND);
    add(world, 1, 1, "after = 0");
    world_run(world, 0);
    world_stop_daemon(world);
    world_pass(world, USEC_PER_DAY);
    world_start_daemon(world);
    world_set_clock(world, at("2020-01-01"));
    restart(world);
    assert_int_equal(starts(world, 1), 1);
    run_to_end(world, 0, RESULT_OK);
    assert_int_equal(starts(world, 1), 2);
}

static void locks_are_taken_in_the_order_due_across_a_restart(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    add(world, 0, USEC_PER_HOUR, "schedule = 01:03\nlock = b");
    add(world, 1, USEC_PER_HOUR, "schedule = 01:02\nlock = b\nlock = a");
    add(world, 2, USEC_PER_HOUR, "schedule = 01:01\nlock = a\nlock = b");
    add(world, 3, USEC_PER_HOUR, "schedule = 01:00\nlock = a");
    add(world, 4, USEC_PER_HOUR, "schedule = 01:04\nlock = c");
    world_pass_until(world, "2027-01-01 01:30");
    restart(world);
    const WaitReason held = planner_wait_reason(world->planner, world->slots[2].entry);
    assert_string_equal(held.lock, "a");
    assert_string_equal(held.holder->record->job, "3");
    const WaitReason behind = planner_wait_reason(world->planner, world->slots[0].entry);
    assert_string_equal(behind.lock, "b");
    assert_ptr_equal(behind.ahead, world->slots[2].entry);
    world_pass_until(world, "2027-01-01 12:00");
    assert_int_equal(start_of(world, 4, 0), at("2027-01-01 01:04"));
    assert_int_equal(start_of(world, 2, 0), at("2027-01-01 02:00"));
    assert_int_equal(start_of(world, 1, 0), at("2027-01-01 03:00"));
    assert_int_equal(start_of(world, 0, 0), at("2027-01-01 04:00"));
}

static void jobs_due_together_in_a_circle_of_locks_all_run(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    for (size_t job = 0; job < MOST_JOBS; job++) {
        AUTO_FREE char *keys = text_format("schedule = 01:00\nlock = %c\nlock = %c",
                                           (char)('a' + job % 5), (char)('a' + (job + 1) % 5));
        add(world, job, USEC_PER_MINUTE, keys);
    }
    world_pass_until(world, "2027-01-01 01:00:30");
    restart(world);
    world_pass_until(world, "2027-01-01 01:12");
    assert_int_equal(world->lines.count, MOST_JOBS);
    assert_int_equal(world->processes.count, 0);
}

static void a_run_keeps_its_lock_when_its_job_goes(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    add(world, 0, USEC_PER_HOUR, "schedule = 01:00\nlock = a");
    add(world, 1, 1, "schedule = 01:10\nlock = a");
    world_pass_until(world, "2027-01-01 01:20");
    world_write_job(world, 0, NULL);
    restart(world);
    world_pass_until(world, "2027-01-01 03:00");
    assert_int_equal(start_of(world, 1, 0), at("2027-01-01 02:00"));
}

static void a_waiter_that_leaves_lets_the_next_go(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    add(world, 0, USEC_PER_DAY, "schedule = 01:00\nlock = a");
    add(world, 1, 1, "schedule = 01:01\nlock = a\nlock = b");
    add(world, 2, 1, "schedule = 01:02\nlock = b");
    world_pass_until(world, "2027-01-01 02:00");
    world_kill(world, 1);
    assert_int_equal(start_of(world, 2, 0), at("2027-01-01 02:00"));
}

static void a_users_jobs_wait_for_each_other_alone(UNUSED void **state) {
    static const char *const KEYS[] = {"schedule = 01:00\nlock = a", "schedule = 01:01\nlock = a",
                                       "schedule = 01:02", "schedule = 01:03", "schedule = 01:04"};
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    for (size_t job = 0; job < COUNT_OF(KEYS); job++) {
        world->slots[job].is_users = job < 4;
        add(world, job, job == 0 ? USEC_PER_DAY : USEC_PER_HOUR, KEYS[job]);
    }
    world_pass_until(world, "2027-01-01 01:30");
    restart(world);
    assert_int_equal(planner_wait_reason(world->planner, world->slots[3].entry).owner_limit, 2);
    world_pass_until(world, "2027-01-01 12:00");
    assert_int_equal(start_of(world, 2, 0), at("2027-01-01 01:02"));
    assert_int_equal(start_of(world, 3, 0), at("2027-01-01 02:02"));
    assert_int_equal(start_of(world, 4, 0), at("2027-01-01 01:04"));
}

static void after_last_counts_from_any_end_and_outlasts_the_daemon(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    world->slots[0].result = RESULT_FAILED;
    add(world, 0, 10 * USEC_PER_MINUTE, "after-last = 1h");
    assert_int_equal(start_of(world, 0, 0), at("2027-01-01 00:00"));
    world_stop_daemon(world);
    world_pass(world, 30 * USEC_PER_MINUTE);
    world_start_daemon(world);
    assert_int_equal(planner_next_moment(world->planner, world->slots[0].entry),
                     at("2027-01-01 01:10"));
    world_pass_until(world, "2027-01-01 01:30");
    world_run(world, 0);
    world_pass_until(world, "2027-01-01 03:00");
    world_power_off(world);
    world_pass(world, USEC_PER_DAY);
    world_start_daemon(world);
    assert_int_equal(world->lines.count, 5);
    assert_int_equal(start_of(world, 0, 1), at("2027-01-01 01:10"));
    assert_int_equal(start_of(world, 0, 3), at("2027-01-01 02:40"));
    assert_int_equal(start_of(world, 0, 4), at("2027-01-02 03:00"));
}

static void after_last_is_not_put_off_by_a_wrong_clock(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2098-01-01 00:00");
    add(world, 0, 1, "after-last = 1h");
    world_pass(world, USEC_PER_MINUTE);
    world_set_clock(world, at("2027-01-01 00:00"));
    world_pass(world, 90 * USEC_PER_MINUTE);
    assert_int_equal(start_of(world, 0, 1), at("2027-01-01 01:00"));
}

static void after_boot_fires_once_a_boot_and_gives_the_first_run(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    world_pass(world, USEC_PER_HOUR);
    add(world, 0, 1, "after-boot = 15min");
    add(world, 1, USEC_PER_SEC, "after-boot = 2h\nafter-last = 1h");
    world_pass_until(world, "2027-01-01 03:30");
    assert_int_equal(starts(world, 0), 0);
    assert_int_equal(start_of(world, 1, 0), at("2027-01-01 02:00"));
    assert_int_equal(start_of(world, 1, 1), at("2027-01-01 03:00:01"));

    world_power_off(world);
    world_pass(world, 10 * USEC_PER_MINUTE);
    world_start_daemon(world);
    world_stop_daemon(world);
    world_pass(world, 10 * USEC_PER_MINUTE);
    world_start_daemon(world);
    restart(world);
    world_pass_until(world, "2027-01-01 06:00");
    assert_int_equal(starts(world, 0), 1);
    assert_int_equal(start_of(world, 0, 0), at("2027-01-01 03:50"));
    assert_int_equal(start_of(world, 1, 2), at("2027-01-01 05:30"));
}

static void days_off_skip_a_dependent_and_postpone_after_last(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-03-26 10:00");
    add(world, 0, USEC_PER_SEC, "schedule = 12:00");
    add(world, 1, 1, "after = 0\nexcept = Sat");
    add(world, 2, 1, "after-last = 1d\nexcept = Sat,Sun\ntimezone = Europe/Berlin");
    world_pass(world, 1);
    assert_int_equal(planner_next_moment(world->planner, world->slots[2].entry),
                     at("2027-03-28 22:00"));
    world_pass_until(world, "2027-03-29 00:00");
    assert_int_equal(starts(world, 1), 2);
    assert_int_equal(world_line(world, 1, RESULT_SKIPPED, 0)->when, at("2027-03-27 12:00:01"));
    assert_int_equal(start_of(world, 2, 1), at("2027-03-28 22:00"));
}

static void resume_catches_up_after_a_suspend_but_not_after_downtime(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    add(world, 0, 1, "schedule = 03:00\ncatch-up = resume");
    world_set_clock(world, at("2027-01-03 09:00"));
    assert_int_equal(world_line(world, 0, STARTED, 0)->scheduled, at("2027-01-03 03:00"));
    world_pass(world, USEC_PER_SEC);
    world_stop_daemon(world);
    world_pass(world, USEC_PER_DAY);
    world_start_daemon(world);
    assert_int_equal(starts(world, 0), 1);
    assert_int_equal(world_line(world, 0, RESULT_MISSED, 1)->scheduled, at("2027-01-04 03:00"));
}

static void the_alarm_is_for_the_next_moment_of_a_job_with_wake(UNUSED void **state) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00");
    Instant moment;
    add(world, 0, 1, "schedule = 01:00");
    assert_null(planner_next_alarm(world->planner, &moment));
    add(world, 1, 1, "schedule = 02:00\njitter = 30min\nwake = yes");
    add(world, 2, 1, "schedule = 04:00\nwake = yes");
    assert_ptr_equal(planner_next_alarm(world->planner, &moment), world->slots[1].entry);
    world_pass_until(world, "2027-01-01 03:00");
    assert_int_equal(start_of(world, 1, 0), moment);
    assert_ptr_equal(planner_next_alarm(world->planner, &moment), world->slots[2].entry);
    planner_pause(world->planner, world->slots[2].entry, true, world->now);
    assert_ptr_equal(planner_next_alarm(world->planner, &moment), world->slots[1].entry);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_chain_runs_link_by_link_and_stops_at_a_failure),
        cmocka_unit_test(the_latest_run_of_every_dependency_counts),
        cmocka_unit_test(a_dependency_that_runs_again_is_waited_for),
        cmocka_unit_test(a_dependency_that_is_always_running_still_starts_its_dependents),
        cmocka_unit_test(a_success_during_the_dependents_run_is_not_lost),
        cmocka_unit_test(a_new_or_paused_dependent_ignores_earlier_successes),
        cmocka_unit_test(a_success_while_the_daemon_was_down_starts_the_dependent_once),
        cmocka_unit_test(locks_are_taken_in_the_order_due_across_a_restart),
        cmocka_unit_test(jobs_due_together_in_a_circle_of_locks_all_run),
        cmocka_unit_test(a_run_keeps_its_lock_when_its_job_goes),
        cmocka_unit_test(a_waiter_that_leaves_lets_the_next_go),
        cmocka_unit_test(a_users_jobs_wait_for_each_other_alone),
        cmocka_unit_test(after_last_counts_from_any_end_and_outlasts_the_daemon),
        cmocka_unit_test(after_last_is_not_put_off_by_a_wrong_clock),
        cmocka_unit_test(after_boot_fires_once_a_boot_and_gives_the_first_run),
        cmocka_unit_test(days_off_skip_a_dependent_and_postpone_after_last),
        cmocka_unit_test(resume_catches_up_after_a_suspend_but_not_after_downtime),
        cmocka_unit_test(the_alarm_is_for_the_next_moment_of_a_job_with_wake),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
