#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#include "base/text.h"
#include "scratch.h"
#include "store/store.h"

static void refuse_news(UNUSED void *context, UNUSED bool is_error, const char *message) {
    fail_msg("%s", message);
}

static Store *open_store(void **state) {
    Error error;
    Store *store = store_open(&(StoreOptions){.directory = *state, .tell = refuse_news}, 0, &error);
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
    store_save_record(store, &record, &(Buffer){(char *)"a\0b", 3, 0});
}

static bool has(Store *store, int64_t id) {
    AUTO_FREE Record *record = store_get(store, id);
    return record != NULL;
}

static void marks_come_back_whole(void **state) {
    static const char NAME[] = "'); DROP TABLE jobs; --";
    Pending pending = {{1, 2, true}, 3, {0}, 4, STAGE_RETRY, TRIGGER_CATCH_UP};
    const Marks marks = {UINT64_MAX, 5, 6, 7, INSTANT_NONE, -9, &pending, 1, true};
    Store *store = open_store(state);
    store_save_marks(store, NAME, &marks);
    store = reopen(store, state);
    const Marks loaded = store_load_marks(store, NAME, 0);
    assert_memory_equal(&loaded, &marks, offsetof(Marks, pending));
    assert_true(loaded.paused);
    assert_int_equal(loaded.pending_count, 1);
    const Pending *back = loaded.pending;
    assert_true(back->event.start == 1 && back->event.end == 2 && back->event.random);
    assert_true(back->due == 3 && back->attempt == 4);
    assert_true(back->stage == STAGE_RETRY && back->trigger == TRIGGER_CATCH_UP);
    assert_int_equal(store_load_marks(store, "other", 0).seen, INSTANT_NONE);
    free(loaded.pending);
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
    assert_int_equal(store_uncertain_until(store), INSTANT_NONE);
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
    assert_int_equal(store_uncertain_until(store), INSTANT_NONE);
    store_close(store);
}

static bool is_kept(UNUSED void *context, const char *job) {
    return text_equal(job, "kept");
}

static void look(Store *store, Instant now) {
    while (store_look_for_absent(store, now, is_kept, NULL)) {
    }
}

static void a_job_absent_for_a_month_is_forgotten(void **state) {
    Store *store = open_store(state);
    const Marks marks = marks_blank();
    for (int64_t id = 1; id <= 1200; id++) {
        AUTO_FREE char *name = id == 1 ? text_copy("kept") : text_format("job%d", (int)id);
        store_save_marks(store, name, &marks);
        save(store, name, id, RESULT_OK);
    }
    look(store, 0);
    look(store, 29 * USEC_PER_DAY);
    assert_true(has(store, 999));
    look(store, 31 * USEC_PER_DAY);
    for (int64_t id = 1; id <= 1200; id++) {
        assert_int_equal(has(store, id), id == 1);
    }
    assert_int_equal(store_tally(store, "job999").entries, 0);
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

int main(void) {
    const struct CMUnitTest tests[] = {
        IN_SCRATCH(marks_come_back_whole),
        IN_SCRATCH(history_is_bounded_and_tallies_are_not),
        IN_SCRATCH(the_last_id_outlasts_its_entry),
        IN_SCRATCH(a_job_absent_for_a_month_is_forgotten),
        IN_SCRATCH(a_boot_is_new_once),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
