#include "witness.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#include "daemon/planner/active_days.h"
#include "jobs/keys/names.h"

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

static bool is_usable(const Account *account) {
    return account->entry != NULL && job_is_usable(account->entry->job);
}

/* The first run that nothing of the job's own holds back; or NULL. */
static const Pending *ready_run(const Account *account) {
    return is_usable(account) && account->entry->running == 0 &&
                   entry_find_pending(account->entry, STAGE_RETRY) == NULL
               ? entry_find_pending(account->entry, STAGE_DUE)
               : NULL;
}

static bool has_due_retry(const Entry *entry) {
    for (size_t i = 0; i < entry->marks.pending_count; i++) {
        if (entry->marks.pending[i].attempt > 1) {
            return true;
        }
    }
    return false;
}

static void check_locks(const Witness *witness, const Run *run, const Witnessed *started) {
    size_t of_owner = 1;
    for (size_t i = 0; i < witness->runs.count; i++) {
        assert_int_equal(witness->runs.items[i].locks & started->locks, 0);
        of_owner += witness->runs.items[i].owner == started->owner;
    }
    assert_true(started->owner == OWNER_DAEMON || of_owner <= witness->per_owner);

    /* An event may be noticed up to a minute late, and a catch-up at any time. */
    for (size_t job = 0; job < MOST_JOBS && !witness->clock_went_back; job++) {
        const Account *other = &witness->accounts[job];
        const Pending *ready = job != started->job ? ready_run(other) : NULL;
        if (ready != NULL && ready->trigger != TRIGGER_CATCH_UP && !has_due_retry(other->entry) &&
            (locks_of(other->entry) & started->locks) != 0) {
            assert_true(run->due <= ready->due + GRACE);
        }
    }
}

static void check_order(Witness *witness, const Run *run, Now now) {
    Account *account = &witness->accounts[job_number(run->record->job)];
    const JobSettings *settings = run->entry->job->settings;
    if (run->record->trigger == TRIGGER_AFTER) {
        for (Names each = {.rest = settings->after}; names_next(&each);) {
            assert_true(witness->accounts[job_number(each.name)].last_success >
                        account->last_start_by_after);
        }
        account->last_start_by_after = witness->count;
    } else if (run->record->trigger == TRIGGER_AFTER_LAST && !witness->clock_went_back) {
        assert_true(now.wall - account->last_end_by_after_last >= settings->after_last);
    } else if (run->record->trigger == TRIGGER_BOOT &&
               run->due > now.wall - now.elapsed.since_boot &&
               settings->after_boot != USEC_INFINITY && !witness->clock_went_back) {
        assert_true(now.elapsed.since_boot >= settings->after_boot || witness->clock_leapt);
        assert_true(account->starts_since_boot++ == 0 || witness->clock_leapt);
    }
}

void witness_start(Witness *witness, const Run *run, Now now) {
    const Witnessed started = {job_number(run->record->job), run->record->id, locks_of(run->entry),
                               job_origin(run->entry->job)->owner, now.elapsed};
    witness->accounts[started.job].owes_nothing_before = ++witness->count;
    check_locks(witness, run, &started);
    if (run->record->attempt == 1) {
        check_order(witness, run, now);
    }
    ARRAY_PUSH(&witness->runs, started);
}

void witness_end(Witness *witness, const Record *ended, bool retry_follows) {
    size_t index = 0;
    while (witness->runs.items[index].id != ended->id) {
        index++;
    }
    witness->runs.items[index] = witness->runs.items[--witness->runs.count];
    Account *account = &witness->accounts[job_number(ended->job)];
    if (account->entry == NULL) {
        return;
    }
    account->last_end = ended->finished;
    if (ended->trigger == TRIGGER_AFTER_LAST) {
        account->last_end_by_after_last = ended->finished;
    }
    if (ended->result != RESULT_SKIPPED) {
        account->ended_well = ended->result == RESULT_OK;
    }
    if (ended->result == RESULT_OK) {
        account->last_success = ++witness->count;
        account->succeeded_at = ended->finished;
        account->failures = 0;
    } else if (ended->result == RESULT_KILLED || ended->result == RESULT_SKIPPED) {
        account->failures += ended->attempt > 1 && account->last_success < account->last_failure;
    } else {
        account->last_failure = ++witness->count;
        account->failures += !retry_follows;
    }
}

void witness_record(Witness *witness, const Record *record) {
    Account *account = &witness->accounts[job_number(record->job)];
    account->failures += record->attempt > 1 && account->last_success < account->last_failure;
    if (record->trigger == TRIGGER_AFTER) {
        account->owes_nothing_before = ++witness->count;
    }
}

void witness_health(Witness *witness, const Entry *entry, Health previous) {
    Account *account = &witness->accounts[job_number(entry->job->name)];
    assert_int_not_equal(entry_health(entry), previous);
    assert_true(previous == account->told ||
                !(health_is_bad(previous) || health_is_bad(account->told)));
    account->told = entry_health(entry);
    account->changes_of_health++;
    AUTO_BUFFER reason = {0};
    health_explain(entry, &reason);
    assert_true(reason.length > 0);
}

void witness_touch(Witness *witness, size_t job, Now now) {
    witness->accounts[job].touched = now.wall;
    witness->accounts[job].owes_nothing_before = ++witness->count;
}

void witness_boot(Witness *witness) {
    witness->clock_leapt = false;
    for (size_t job = 0; job < MOST_JOBS; job++) {
        witness->accounts[job].starts_since_boot = 0;
    }
}

static bool is_owed_a_run_by_after(const Witness *witness, const Account *account) {
    const char *after = account->entry->job->settings->after;
    for (Names each = {.rest = after}; names_next(&each);) {
        const Account *leader = &witness->accounts[job_number(each.name)];
        if (leader->entry == NULL || leader->entry->running > 0 || !leader->ended_well ||
            leader->last_success < account->owes_nothing_before) {
            return false;
        }
    }
    return after != NULL;
}

static void check_nothing_owed(const Witness *witness, const Account *account, Now now) {
    const Entry *entry = account->entry;
    const JobSettings *settings = entry->job->settings;
    assert_true(witness->runs.count > 0 || ready_run(account) == NULL); /* a deadlock */
    if (entry_is_busy(entry) || entry->marks.paused || !settings->enabled ||
        now.wall < settings->not_before || now.wall > settings->not_after) {
        return;
    }
    assert_false(is_owed_a_run_by_after(witness, account));
    if (settings->after_last != USEC_INFINITY && !witness->clock_went_back) {
        const Instant rested = MAX(account->last_end, account->touched) + settings->after_last;
        const bool boot_comes_first =
            settings->after_boot != USEC_INFINITY &&
            now.elapsed.since_boot <= settings->after_boot + settings->jitter;
        assert_true(now.wall <= rested + settings->jitter || boot_comes_first ||
                    active_days_is_day_off(entry->job, now.wall));
    }
}

static void check_health(const Witness *witness, const Account *account, Now now) {
    const Entry *entry = account->entry;
    const Health health = entry_health(entry);
    assert_true(health == account->told ||
                !(health_is_bad(health) || health_is_bad(account->told)));
    assert_int_equal(health == HEALTH_BROKEN, job_error(entry->job) != NULL);
    if (health == HEALTH_BROKEN) {
        return;
    }
    const JobSettings *settings = entry->job->settings;
    if (settings->stuck_after != USEC_INFINITY && !witness->clock_leapt) {
        bool lasted = false;
        for (size_t i = 0; i < witness->runs.count; i++) {
            const Witnessed *run = &witness->runs.items[i];
            lasted |= &witness->accounts[run->job] == account &&
                      now.elapsed.since_boot - run->began.since_boot > settings->stuck_after;
        }
        assert_int_equal(health == HEALTH_STUCK, lasted);
    }
    if (health != HEALTH_STUCK && settings->enabled) {
        assert_int_equal(health == HEALTH_FAILING, account->failures >= settings->alert_after);
    }
    if (health == HEALTH_OK && account->last_success > 0 && !witness->clock_went_back) {
        assert_true(now.wall - account->succeeded_at < settings->overdue_after);
    }
}

void witness_rest(const Witness *witness, const Planner *planner, Now now) {
    size_t counts[HEALTH_COUNT] = {0};
    for (const Account *account = witness->accounts; account < witness->accounts + MOST_JOBS;
         account++) {
        if (account->entry != NULL) {
            counts[entry_health(account->entry)]++;
            check_health(witness, account, now);
        }
        if (is_usable(account)) {
            check_nothing_owed(witness, account, now);
        }
    }
    for (Health health = 0; health < HEALTH_COUNT; health++) {
        assert_int_equal(planner_health_count(planner, health), counts[health]);
    }
}
