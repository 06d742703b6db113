#include "checker.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <string.h>

#include <cmocka.h>

#include "daemon/planner/after.h"
#include "jobs/keys/settings.h"

size_t job_number(const char *name) {
    return strtoul(name, NULL, 10);
}

static unsigned locks_of(const Entry *entry) {
    unsigned locks = 0;
    for (Names each = {.rest = entry->job->settings->locks}; names_next(&each);) {
        locks |= 1U << (unsigned)(each.name[0] - 'a');
    }
    return locks;
}

static bool is_usable(const JobModel *model) {
    return model->entry != NULL && job_is_usable(model->entry->job);
}

/* The job's first due run, if none of its own runs blocks it; or NULL. */
static const Pending *ready_run(const JobModel *model) {
    return is_usable(model) && model->entry->running == 0 &&
                   entry_find_pending(model->entry, STAGE_RETRY) == NULL
               ? entry_find_pending(model->entry, STAGE_DUE)
               : NULL;
}

static bool has_due_retry(const Entry *entry) {
    for (size_t i = 0; i < entry->state.pending_count; i++) {
        if (entry->state.pending[i].attempt > 1) {
            return true;
        }
    }
    return false;
}

static void check_locks(const Checker *checker, const Run *run, const ObservedRun *started) {
    size_t of_owner = 1;
    for (size_t i = 0; i < checker->runs.count; i++) {
        assert_int_equal(checker->runs.items[i].locks & started->locks, 0);
        of_owner += checker->runs.items[i].owner == started->owner;
    }
    assert_true(started->owner == OWNER_DAEMON || of_owner <= checker->per_owner);

    /* An event may be noticed up to a minute late, and a catch-up at any time. */
    for (size_t job = 0; job < MOST_JOBS && !checker->clock_went_back; job++) {
        const JobModel *other = &checker->jobs[job];
        const Pending *ready = job != started->job ? ready_run(other) : NULL;
        if (ready != NULL && ready->trigger != TRIGGER_CATCH_UP && !has_due_retry(other->entry) &&
            (locks_of(other->entry) & started->locks) != 0) {
            assert_true(run->due <= ready->due + GRACE);
        }
    }
}

static void check_order(Checker *checker, const Run *run, Now now) {
    JobModel *model = &checker->jobs[job_number(run->record->job)];
    const JobSettings *settings = run->entry->job->settings;
    if (run->record->trigger == TRIGGER_AFTER) {
        for (Names each = {.rest = settings->after}; names_next(&each);) {
            assert_true(checker->jobs[job_number(each.name)].last_success >
                        model->last_start_by_after);
        }
        model->last_start_by_after = checker->count;
    } else if (run->record->trigger == TRIGGER_AFTER_LAST && !checker->clock_went_back) {
        assert_true(now.wall - model->last_end_by_after_last >= settings->after_last);
    } else if (run->record->trigger == TRIGGER_BOOT &&
               run->due > now.wall - now.elapsed.since_boot &&
               settings->after_boot != USEC_INFINITY && !checker->clock_went_back) {
        assert_true(now.elapsed.since_boot >= settings->after_boot || checker->clock_jumped);
        assert_true(model->starts_since_boot++ == 0 || checker->clock_jumped);
    }
}

static void check_request(Checker *checker, const Record *record) {
    assert_int_equal(record->requested_by != NULL, trigger_is_request(record->trigger));
    if (record->requested_by != NULL) {
        assert_string_equal(record->requested_by, REQUESTER);
    }
    if (record->trigger == TRIGGER_RERUN && record->attempt == 1) {
        checker->jobs[job_number(record->job)].reruns_owed -= record->events;
    }
}

void checker_start(Checker *checker, const Run *run, Now now) {
    const ObservedRun started = {job_number(run->record->job), run->record->id,
                                 locks_of(run->entry), job_origin(run->entry->job)->owner,
                                 now.elapsed};
    checker->jobs[started.job].no_run_owed_before = ++checker->count;
    check_locks(checker, run, &started);
    check_request(checker, run->record);
    assert_string_equal(run->record->command, job_command(run->entry->job));
    if (run->record->attempt == 1) {
        assert_true(run->record->trigger != TRIGGER_RERUN || run->entry->running == 1);
        check_order(checker, run, now);
    }
    ARRAY_PUSH(&checker->runs, started);
}

void checker_success(Checker *checker, size_t job) {
    JobModel *model = &checker->jobs[job];
    if (model->entry != NULL) {
        model->in_trouble = model->may_be_failing = false;
        model->next_alert_check = INSTANT_NONE;
    }
}

void checker_end(Checker *checker, const Record *ended, bool retry_follows) {
    size_t index = 0;
    while (checker->runs.items[index].id != ended->id) {
        index++;
    }
    checker->runs.items[index] = checker->runs.items[--checker->runs.count];
    JobModel *model = &checker->jobs[job_number(ended->job)];
    if (model->entry == NULL) {
        return;
    }
    model->last_end = ended->finished;
    model->last_was_skipped = ended->result == RESULT_SKIPPED;
    if (ended->trigger == TRIGGER_AFTER_LAST) {
        model->last_end_by_after_last = ended->finished;
    }
    if (ended->result != RESULT_SKIPPED) {
        model->ended_well = ended->result == RESULT_OK;
    }
    if (ended->result == RESULT_OK) {
        model->last_success = ++checker->count;
        model->succeeded_at = ended->finished;
        model->failures = 0;
    } else if (ended->result == RESULT_KILLED || ended->result == RESULT_SKIPPED) {
        model->failures += ended->attempt > 1 && model->last_success < model->last_failure;
    } else {
        model->last_failure = ++checker->count;
        model->failures += !retry_follows;
    }
}

void checker_record(Checker *checker, const Record *record) {
    JobModel *model = &checker->jobs[job_number(record->job)];
    model->failures += record->attempt > 1 && model->last_success < model->last_failure;
    check_request(checker, record);
    if (strstr(record->reason, "merged") != NULL && model->entry != NULL) {
        assert_int_not_equal(model->entry->job->settings->catch_up, CATCH_UP_ALL);
    }
    if (record->trigger == TRIGGER_AFTER) {
        model->no_run_owed_before = ++checker->count;
    }
}

/* Only a success ends trouble. */
static void check_trouble(JobModel *model, Health health) {
    assert_false(health == HEALTH_OK && model->in_trouble);
    model->in_trouble |= health_is_bad(health) && health != HEALTH_BROKEN;
    model->may_be_failing |= health == HEALTH_STUCK;
}

/* Asks the alert policy at the times at which the daemon does. */
static void ask_for_alert(const Checker *checker, JobModel *model, const Entry *entry, Now now) {
    const AlertDecision decision =
        alert_policy_decide(&model->alerted, entry, false, USEC_PER_DAY, now.wall);
    if (decision.send) {
        model->alerts++;
        assert_true(health_is_bad(entry_health(entry)) || !model->in_trouble);
        assert_true(now.wall >= model->muted_until || checker->clock_went_back);
    }
    if (decision.again == INSTANT_NONE) {
        model->alerted = (AlertHistory){HEALTH_OK, INSTANT_NONE};
    }
    model->next_alert_check = decision.again != INSTANT_NONE ? decision.again : INSTANT_NEVER;
}

/* Outside a mute, the last alert is true: trouble has been told within a day, and since the mute
 * ended, and a recovery has been told too. */
static void check_alerts(const Checker *checker, JobModel *model, Now now) {
    const Health health = entry_health(model->entry);
    if (model->next_alert_check <= now.wall) {
        ask_for_alert(checker, model, model->entry, now);
    }
    if (now.wall < model->muted_until || checker->clock_went_back) {
        return;
    }
    if (health_is_bad(health)) {
        assert_int_equal(model->alerted.health, health);
        assert_true(model->alerted.when >= MAX(now.wall - USEC_PER_DAY, model->muted_until));
    } else if (health == HEALTH_OK) {
        assert_int_equal(model->alerted.when, INSTANT_NONE);
    }
}

void checker_mute(Checker *checker, size_t job, Instant until, Now now) {
    checker->jobs[job].muted_until = until;
    ask_for_alert(checker, &checker->jobs[job], checker->jobs[job].entry, now);
}

void checker_health(Checker *checker, const Entry *entry, Health previous, Now now) {
    JobModel *model = &checker->jobs[job_number(entry->job->name)];
    check_trouble(model, entry_health(entry));
    ask_for_alert(checker, model, entry, now);
    assert_int_not_equal(entry_health(entry), previous);
    assert_true(previous == model->reported_health ||
                !(health_is_bad(previous) || health_is_bad(model->reported_health)));
    model->reported_health = entry_health(entry);
    model->changes_of_health++;
    AUTO_BUFFER reason = {0};
    health_explain(entry, &reason);
    assert_true(reason.length > 0);
}

void checker_touch(Checker *checker, size_t job, Now now) {
    checker->jobs[job].touched = now.wall;
    checker->jobs[job].no_run_owed_before = ++checker->count;
}

void checker_boot(Checker *checker) {
    checker->clock_jumped = false;
    for (size_t job = 0; job < MOST_JOBS; job++) {
        checker->jobs[job].starts_since_boot = 0;
    }
}

static bool is_owed_a_run_by_after(const Checker *checker, const JobModel *model) {
    const char *after = model->entry->job->settings->after;
    for (Names each = {.rest = after}; names_next(&each);) {
        const JobModel *dependency = &checker->jobs[job_number(each.name)];
        if (dependency->entry == NULL || dependency->entry->running > 0 ||
            !dependency->ended_well || dependency->last_success < model->no_run_owed_before) {
            return false;
        }
    }
    return after != NULL;
}

static void check_nothing_owed(const Checker *checker, const JobModel *model, Now now) {
    const Entry *entry = model->entry;
    const JobSettings *settings = entry->job->settings;
    assert_true(checker->runs.count > 0 || ready_run(model) == NULL); /* a deadlock */
    if (entry_is_busy(entry) || entry->state.paused || !settings->enabled ||
        now.wall < settings->not_before || now.wall > settings->not_after) {
        return;
    }
    assert_false(is_owed_a_run_by_after(checker, model));
    if (settings->after_last != USEC_INFINITY && !checker->clock_went_back) {
        const Instant next_due = MAX(model->last_end, model->touched) + settings->after_last;
        const bool boot_comes_first =
            settings->after_boot != USEC_INFINITY &&
            now.elapsed.since_boot <= settings->after_boot + settings->jitter;
        assert_true(now.wall <= next_due + settings->jitter || boot_comes_first ||
                    job_has_day_off(entry->job, now.wall));
    }
}

static int64_t count_queued_reruns(const Entry *entry) {
    int64_t count = 0;
    for (size_t i = 0; i < entry->state.pending_count; i++) {
        count += entry->state.pending[i].trigger == TRIGGER_RERUN &&
                 entry->state.pending[i].attempt == 1;
    }
    return count;
}

static void check_health(const Checker *checker, JobModel *model, Now now) {
    const Entry *entry = model->entry;
    const Health health = entry_health(entry);
    assert_true(health == model->reported_health ||
                !(health_is_bad(health) || health_is_bad(model->reported_health)));
    assert_int_equal(health == HEALTH_BROKEN, job_error(entry->job) != NULL);
    assert_int_equal(model->reruns_owed, count_queued_reruns(entry));
    check_trouble(model, health);
    if (health == HEALTH_BROKEN) {
        model->may_be_failing |= entry_awaits_success(entry); /* its last good version got stuck */
        return;
    }
    const JobSettings *settings = entry->job->settings;
    if (settings->stuck_after != USEC_INFINITY && !checker->clock_jumped) {
        bool lasted = false;
        for (size_t i = 0; i < checker->runs.count; i++) {
            const ObservedRun *run = &checker->runs.items[i];
            lasted |= &checker->jobs[run->job] == model &&
                      now.elapsed.since_boot - run->began.since_boot > settings->stuck_after;
        }
        const bool has_waited = entry->running == 0 && entry->activity != NULL &&
                                entry->activity->is_waiting &&
                                now.elapsed.since_boot - entry->activity->waiting_since.since_boot >
                                    settings->stuck_after;
        assert_int_equal(health == HEALTH_STUCK && !entry->health_lingers, lasted || has_waited);
    }
    assert_true(health != HEALTH_STUCK || entry_is_busy(entry));
    const bool has_failed = model->failures >= settings->alert_after;
    model->may_be_failing |= has_failed;
    assert_true(health != HEALTH_FAILING || model->may_be_failing);
    if (has_failed && settings->enabled) {
        assert_true(health >= HEALTH_FAILING || (health == HEALTH_OFF && model->last_was_skipped));
    }
    if (health == HEALTH_OK && model->last_success > 0 && !checker->clock_went_back) {
        assert_true(now.wall - model->succeeded_at < settings->overdue_after);
    }
}

void checker_idle(Checker *checker, const Planner *planner, Now now) {
    size_t counts[HEALTH_COUNT] = {0};
    for (JobModel *model = checker->jobs; model < checker->jobs + MOST_JOBS; model++) {
        if (model->entry != NULL) {
            counts[entry_health(model->entry)]++;
            check_health(checker, model, now);
            check_alerts(checker, model, now);
        }
        if (is_usable(model)) {
            check_nothing_owed(checker, model, now);
        }
    }
    for (Health health = 0; health < HEALTH_COUNT; health++) {
        assert_int_equal(planner_health_count(planner, health), counts[health]);
    }
}
