#include <poll.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cmocka.h>
#include <sqlite3.h>

#include "base/hash.h"
#include "base/text.h"
#include "daemon/store/alert_rows.h"
#include "daemon/store/schema.h"
#include "daemon/store/store.h"
#include "scratch.h"

static void refuse_log(UNUSED void *context, UNUSED bool is_error, const char *message) {
    fail_msg("%s", message);
}

static Store *open_store(void **state) {
    Error error;
    Store *store = store_open(&(StoreOptions){.directory = *state, .log = refuse_log}, 0, &error);
    assert_non_null(store);
    return store;
}

static Store *reopen(Store *store, void **state) {
    store_commit(store);
    store_close(store);
    return open_store(state);
}

static void save(Store *store, const char *job, int64_t id, RunResult result) {
    Record record = record_blank(job);
    record.id = record.scheduled = record.started = record.finished = id;
    record.events = 2;
    record.result = result;
    store_save_record(store, &record, &(Buffer){(char *)"a\0b", 3, 0}, 0);
}

static bool has(Store *store, int64_t id) {
    AUTO_FREE Record *record = store_get(store, id);
    return record != NULL;
}

static void job_state_comes_back_whole(void **state) {
    static const char NAME[] = "'); DROP TABLE jobs; --";
    Pending pending = {.event = {.start = 1, .end = 2, .random = true},
                       .due = 3,
                       .attempt = 4,
                       .stage = STAGE_RETRY,
                       .trigger = TRIGGER_CATCH_UP,
                       .requested_by = "ann"};
    RunStats stats = {INSTANT_NONE,
                      -9,
                      10,
                      {"a", "b"},
                      {27, 28, 1, {"c", "d"}},
                      {23, 24, 25},
                      26,
                      11,
                      12,
                      13,
                      14,
                      15,
                      16,
                      HEALTH_FAILING,
                      29,
                      1,
                      17,
                      {18, UINT32_MAX},
                      19,
                      20,
                      21,
                      22,
                      1,
                      23,
                      24,
                      NAME};
    const JobState job_state = {UINT64_MAX, 5, 6, 7, 8, &stats, &pending, 1, true, HEALTH_STUCK};
    Store *store = open_store(state);
    store_save_job_state(store, NAME, &job_state);
    store = reopen(store, state);
    JobState loaded = store_load_job_state(store, NAME, 0);
    assert_memory_equal(&loaded, &job_state, offsetof(JobState, stats));
    RunStats numbers = *loaded.stats;
    numbers.pause = stats.pause;
    numbers.mute.request = stats.mute.request;
    assert_memory_equal(&numbers, &stats, offsetof(RunStats, failure));
    assert_string_equal(loaded.stats->pause.by, "a");
    assert_string_equal(loaded.stats->pause.reason, "b");
    assert_string_equal(loaded.stats->mute.request.by, "c");
    assert_string_equal(loaded.stats->mute.request.reason, "d");
    assert_string_equal(loaded.pending->requested_by, "ann");
    assert_string_equal(loaded.stats->failure, NAME);
    assert_int_equal(loaded.health, HEALTH_STUCK);
    assert_true(loaded.paused);
    assert_int_equal(loaded.pending_count, 1);
    const Pending *back = loaded.pending;
    assert_true(back->event.start == 1 && back->event.end == 2 && back->event.random);
    assert_true(back->due == 3 && back->attempt == 4);
    assert_true(back->stage == STAGE_RETRY && back->trigger == TRIGGER_CATCH_UP);
    assert_int_equal(store_load_job_state(store, "other", 0).seen, INSTANT_NONE);
    job_state_clear(&loaded);
    store_close(store);
}

static void history_is_bounded_and_tallies_are_not(void **state) {
    Store *store = open_store(state);
    store_set_history(store, 2);
    save(store, "a", 1, RESULT_NONE);
    save(store, "b", 2, RESULT_OK);
    for (int64_t id = 3; id <= 6; id++) {
        save(store, "a", id, RESULT_SKIPPED);
    }
    assert_true(has(store, 1));
    save(store, "a", 1, RESULT_OK); /* the oldest by id, but the last to end */
    store = reopen(store, state);
    for (int64_t id = 1; id <= 6; id++) {
        AUTO_BUFFER output = {0};
        store_get_output(store, id, &output);
        assert_int_equal(has(store, id), id <= 2 || id == 6);
        assert_int_equal(output.length, has(store, id) ? 3 : 0);
    }
    const Tally tally = store_tally(store, "a");
    assert_int_equal(tally.events[RESULT_SKIPPED], 8);
    assert_int_equal(tally.last_success, 1);
    assert_int_equal(store_last_id(store), 6);
    assert_int_equal(store_uncertain_until(store, NULL), INSTANT_NONE);
    store_close(store);
}

static void the_last_id_outlasts_its_entry(void **state) {
    Store *store = open_store(state);
    store_set_history(store, 1);
    save(store, "a", 1, RESULT_NONE);
    save(store, "a", 2, RESULT_NONE);
    save(store, "a", 2, RESULT_OK);
    save(store, "a", 1, RESULT_OK);
    store = reopen(store, state);
    assert_false(has(store, 2));
    assert_int_equal(store_uncertain_until(store, NULL), INSTANT_NONE);
    store_close(store);
}

static bool is_kept(UNUSED void *context, const char *job) {
    return text_equal(job, "kept");
}

static void scan_absent(Store *store, Instant now) {
    while (store_scan_absent(store, now, is_kept, NULL)) {
    }
}

static void a_job_absent_for_a_month_is_forgotten(void **state) {
    Store *store = open_store(state);
    const JobState job_state = job_state_blank();
    for (int64_t id = 1; id <= 1200; id++) {
        AUTO_FREE char *name = id == 1 ? text_copy("kept") : text_format("job%d", (int)id);
        store_save_job_state(store, name, &job_state);
        save(store, name, id, RESULT_OK);
    }
    scan_absent(store, 0);
    scan_absent(store, 29 * USEC_PER_DAY);
    assert_true(has(store, 999));
    scan_absent(store, 31 * USEC_PER_DAY);
    for (int64_t id = 1; id <= 1200; id++) {
        assert_int_equal(has(store, id), id == 1);
    }
    assert_int_equal(store_tally(store, "job999").entries, 0);
    store_close(store);
}

static void a_user_leaves_only_so_many_jobs_behind(void **state) {
    static const char *const NAMES[] = {"ann/going", "ann/z", "root/a", "root/b", "root/c",
                                        "anna/a",    "ann/y", "ann/x",  "ann/w"};
    Store *store = open_store(state);
    store_set_user_limits(store, MIB, 2);
    const JobState job_state = job_state_blank();
    for (int64_t id = 1; id <= (int64_t)COUNT_OF(NAMES); id++) {
        store_save_job_state(store, NAMES[id - 1], &job_state);
        save(store, NAMES[id - 1], id, id == 1 ? RESULT_NONE : RESULT_OK);
        store_note_removed(store, NAMES[id - 1], id);
    }
    for (int64_t id = 1; id <= (int64_t)COUNT_OF(NAMES); id++) {
        assert_int_equal(has(store, id), id != 2 && id != 7);
    }
    save(store, "ann/going", 1, RESULT_OK);
    store_note_removed(store, "ann/w", 10);
    assert_false(has(store, 1));
    store_close(store);
}

static void a_boot_is_new_once(void **state) {
    Store *store = open_store(state);
    assert_true(store_note_boot(store, "one", 0));
    store = reopen(store, state);
    assert_false(store_note_boot(store, "one", 0));
    store = reopen(store, state);
    assert_true(store_note_boot(store, "two", 0));
    store_close(store);
}

static void write_old_database(void **state, int version, const char *rows) {
    AUTO_FREE char *path = text_format("%s/polycron.db", (const char *)*state);
    AUTO_FREE char *rest = text_format("PRAGMA user_version = %d; %s", version, rows);
    sqlite3 *connection;
    assert_int_equal(sqlite3_open(path, &connection), SQLITE_OK);
    for (int step = 0; step < version; step++) {
        assert_int_equal(sqlite3_exec(connection, MIGRATIONS[step], NULL, NULL, NULL), SQLITE_OK);
    }
    assert_int_equal(sqlite3_exec(connection, rest, NULL, NULL, NULL), SQLITE_OK);
    sqlite3_close(connection);
}

/* A database that has been migrated would never get what is later added to that migration. */
static void a_migration_never_changes(UNUSED void **state) {
    static const uint64_t FINGERPRINTS[SCHEMA_VERSION] = {
        0x1A2AB8FDA99B8A60U, 0x1AEFBD8BF725FF5BU, 0xD0C7E846DDF5D06EU, 0xFAF3121E124E6C7EU,
        0x0666D7F7BFD39966U, 0xEC58BE0DEA9C8656U, 0x1D22A8DDE5873136U, 0xF6460F3EBDA2F4A1U,
        0x6ED3A1C61D4C237CU, 0xDB6F990EF22FE4C8U};
    for (size_t step = 0; step < SCHEMA_VERSION; step++) {
        assert_int_equal(hash_add_text(0, MIGRATIONS[step]), FINGERPRINTS[step]);
    }
}

static void list_alert(void *list, const Alert *alert, UNUSED const Backoff *backoff,
                       UNUSED const char *error) {
    buffer_printf(list, "%s of %u; ", alert->job, alert->owner);
}

static void version_3_keeps_its_alerts_and_takes_owned_ones(void **state) {
    write_old_database(state, 3,
                       "INSERT INTO letters (id, job, channel, address, reason)"
                       " VALUES (1, 'a', 'alert-to', 'root', 'it failed')");
    Store *store = open_store(state);
    const Alert alert = {.id = 2,
                         .job = "ann/a",
                         .channel = "on-alert",
                         .address = "true",
                         .reason = "it failed",
                         .owner = 1000};
    store_save_alert(store, &alert, NULL, NULL);
    store = reopen(store, state);
    AUTO_BUFFER list = {0};
    store_each_alert(store, list_alert, &list);
    assert_string_equal(list.data, "a of 0; ann/a of 1000; ");
    store_close(store);
}

static void list_last_alert(void *list, const LastAlert *last) {
    buffer_printf(list, "%s %d %s; ", last->job, last->to_owner, health_name(last->health));
}

static void version_4_keeps_its_trouble_and_its_last_alerts(void **state) {
    write_old_database(
        state, 4,
        "INSERT INTO jobs (name, fingerprint, paused, health, first_loaded, rests_from, failure)"
        " VALUES ('real', 0, 0, 3, 1, 50, 'failed with exit code 2'),"
        " ('guard', 0, 0, 3, 1, 50, 'failed with exit code 1'), ('broken', 0, 0, 5, 1, NULL, NULL);"
        "INSERT INTO told VALUES ('real', 3, 60)");
    static const struct {
        const char *job;
        Health trouble;
        Instant skipped_since;
    } JOBS[] = {{"real", HEALTH_FAILING, INSTANT_NONE},
                {"guard", HEALTH_FAILING, 0},
                {"broken", HEALTH_OK, 0}};
    Store *store = open_store(state);
    for (size_t i = 0; i < COUNT_OF(JOBS); i++) {
        JobState job_state = store_load_job_state(store, JOBS[i].job, 0);
        assert_int_equal(job_state.stats->trouble, JOBS[i].trouble);
        assert_int_equal(job_state.stats->skipped_since, JOBS[i].skipped_since);
        assert_int_equal(job_state.stats->mute.until, INSTANT_NONE);
        job_state_clear(&job_state);
    }
    AUTO_BUFFER list = {0};
    store_each_last_alert(store, list_last_alert, &list);
    assert_string_equal(list.data, "real 0 failing; real 1 failing; ");
    store_close(store);
}

static void version_1_gets_its_stats_from_its_history(void **state) {
    write_old_database(
        state, 1,
        "INSERT INTO jobs VALUES ('a', 1, 5, 6, 6, NULL, 9, 1, NULL, NULL);"
        "INSERT INTO tallies (job, entries, last_success) VALUES ('a', 4, 15);"
        "INSERT INTO runs (job, trigger, id, scheduled, attempt, result, started, finished,"
        " duration_usec, exit_code) VALUES"
        " ('a', 'schedule', 1, 10, 1, 'ok', 10, 15, 7000, 0),"
        " ('a', 'schedule', 2, 20, 1, 'failed', 20, 25, 5, 1),"
        " ('a', 'schedule', 3, 20, 2, 'timeout', 30, 35, 5, 143),"
        " ('a', 'manual', 4, 40, 1, 'failed', 40, 45, 5, 3)");

    Store *store = open_store(state);
    for (int round = 0; round < 2; round++) {
        JobState job_state = store_load_job_state(store, "a", 0);
        const RunStats *stats = job_state_stats(&job_state);
        RunResult results[MOST_RESULTS];
        assert_true(job_state.paused && job_state.health == HEALTH_OFF && job_state.seen == 6);
        assert_true(stats->dropped_last_run == 9 && job_state_first_loaded(&job_state) == 5);
        assert_true(stats->last_success == 15 && stats->after_last_from == 45);
        assert_int_equal(stats->failures, 2);
        assert_string_equal(stats->failure, "failed with exit code 3");
        assert_int_equal(run_stats_results(stats, results), 4);
        assert_int_equal(run_stats_durations(stats).usual, 7000);
        store_save_job_state(store, "a", &job_state);
        job_state_clear(&job_state);
        store = reopen(store, state);
    }
    store_close(store);
}

static void a_users_oldest_output_is_dropped_first(void **state) {
    static const char *const JOBS[] = {"ann/a", "bob/a", "a", "root/a", "ann/b", "ann/a"};
    Store *store = open_store(state);
    store_set_user_limits(store, 7, 1);
    for (int64_t id = 0; id < (int64_t)(3 * COUNT_OF(JOBS)); id++) {
        save(store, JOBS[(size_t)id % COUNT_OF(JOBS)], id + 1, RESULT_OK);
    }
    for (int64_t id = 1; id <= (int64_t)(3 * COUNT_OF(JOBS)); id++) {
        AUTO_BUFFER output = {0};
        store_get_output(store, id, &output);
        const bool kept = id % 6 == 3 || id % 6 == 4 || id == 8 || id == 14 || id >= 17;
        assert_int_equal(strstr(output.data, "user-output-limit") == NULL, kept);
    }
    store_close(store);
}

static void a_lock_that_a_dead_daemons_child_still_has_is_waited_for(void **state) {
    Store *store = open_store(state);
    const pid_t child = fork();
    if (child == 0) {
        poll(NULL, 0, 50);
        _exit(0);
    }
    store = reopen(store, state);
    assert_int_equal(waitpid(child, NULL, 0), child);
    store_close(store);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        IN_SCRATCH(job_state_comes_back_whole),
        IN_SCRATCH(history_is_bounded_and_tallies_are_not),
        IN_SCRATCH(the_last_id_outlasts_its_entry),
        IN_SCRATCH(a_job_absent_for_a_month_is_forgotten),
        IN_SCRATCH(a_user_leaves_only_so_many_jobs_behind),
        IN_SCRATCH(a_boot_is_new_once),
        IN_SCRATCH(a_lock_that_a_dead_daemons_child_still_has_is_waited_for),
        cmocka_unit_test(a_migration_never_changes),
        IN_SCRATCH(version_3_keeps_its_alerts_and_takes_owned_ones),
        IN_SCRATCH(version_4_keeps_its_trouble_and_its_last_alerts),
        IN_SCRATCH(version_1_gets_its_stats_from_its_history),
        IN_SCRATCH(a_users_oldest_output_is_dropped_first),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
