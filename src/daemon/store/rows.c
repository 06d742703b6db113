#include "daemon/store/rows.h"

#include <string.h>

#include "base/text.h"
#include "jobs/model/user_limits.h"

/* For one record; what is still over the limit goes with the next. */
enum { MOST_OUTPUTS_DROPPED = 32 };

void rows_mark_damaged(Database *database, const char *table) {
    error_set(&database->failure, "a row of its table '%s' makes no sense", table);
    database->failed = database->damaged = true;
}

bool rows_is_sane(Instant instant) {
    return instant == INSTANT_NONE || (instant > -INSTANT_MAX && instant < 2 * INSTANT_MAX);
}

static Record *next_record(Query *query) {
    if (!query_step(query)) {
        return NULL;
    }
    Record record = {.job = query_text(query)};
    record.user = query_text(query);
    record.reason = query_text(query);
    record.trigger = trigger_from_name(query_text(query));
    record.result = result_from_name(query_text(query));
    bool sane = record.job != NULL;
    for (size_t i = 0; i < RECORD_NUMBER_COUNT; i++) {
        record_set_number(&record, i, query_number(query));
        sane = sane && (!RECORD_NUMBERS[i].is_instant || rows_is_sane(record_number(&record, i)));
    }
    query_number(query); /* its ordinal */
    record.locks = query_text(query);
    if (!sane || record.scheduled == RECORD_UNKNOWN) {
        rows_mark_damaged(query->database, "runs");
        return NULL;
    }
    return record_copy(&record);
}

Record *rows_get_record(Database *database, int64_t id) {
    AUTO_QUERY query = query_begin(database, SQL_GET_RUN);
    query_bind_number(&query, id);
    return next_record(&query);
}

Record *rows_find_record(Database *database, const HistoryQuery *wanted) {
    const Statement statement = wanted->only_running  ? SQL_FIND_RUNNING
                                : wanted->job != NULL ? SQL_FIND_RUN_OF_JOB
                                : wanted->only_failed ? SQL_FIND_FAILED_RUN
                                                      : SQL_FIND_RUN;
    AUTO_QUERY query = query_begin(database, statement);
    query_bind_number(&query, wanted->reached > 0 ? wanted->reached : INT64_MAX);
    if (statement == SQL_FIND_RUN_OF_JOB) {
        query_bind_text(&query, wanted->job);
    }
    return next_record(&query);
}

void rows_get_output(Database *database, int64_t id, Buffer *out) {
    AUTO_QUERY query = query_begin(database, SQL_GET_OUTPUT);
    query_bind_number(&query, id);
    if (query_step(&query)) {
        query_bytes(&query, out);
    }
}

Tally rows_get_tally(Database *database, const char *job) {
    Tally tally = {.last_result = RESULT_NONE};
    int64_t *const lasts[] = {&tally.last_success, &tally.last_id, &tally.last_started,
                              &tally.last_duration, &tally.last_lateness};
    AUTO_QUERY query = query_begin(database, SQL_GET_TALLY);
    query_bind_text(&query, job);
    const bool found = query_step(&query);
    if (found) {
        query_text(&query);
        tally.entries = query_number(&query);
        for (size_t i = 0; i < RESULT_COUNT; i++) {
            tally.events[i] = query_number(&query);
        }
    }
    for (size_t i = 0; i < COUNT_OF(lasts); i++) {
        *lasts[i] = found ? query_number(&query) : RECORD_UNKNOWN;
    }
    tally.last_result = found ? result_from_name(query_text(&query)) : RESULT_NONE;
    return tally;
}

static void count_record(Database *database, const Record *record, Tally tally) {
    tally.events[record->result] += record->events;
    if (record->result == RESULT_OK) {
        tally.last_success = record->finished;
    }
    if (record->started != RECORD_UNKNOWN) {
        tally.last_id = record->id;
        tally.last_started = record->started;
        tally.last_duration = record->duration;
        tally.last_lateness = record->lateness;
        tally.last_result = record->result;
    }
    AUTO_QUERY query = query_begin(database, SQL_PUT_TALLY);
    query_bind_text(&query, record->job);
    query_bind_number(&query, tally.entries);
    for (size_t i = 0; i < RESULT_COUNT; i++) {
        query_bind_number(&query, tally.events[i]);
    }
    const int64_t lasts[] = {tally.last_success, tally.last_id, tally.last_started,
                             tally.last_duration, tally.last_lateness};
    for (size_t i = 0; i < COUNT_OF(lasts); i++) {
        query_bind_number(&query, lasts[i]);
    }
    query_bind_text(&query, result_name(tally.last_result));
    query_step(&query);
}

static void put_run(Database *database, const Record *record, int64_t ordinal) {
    AUTO_QUERY query = query_begin(database, SQL_PUT_RUN);
    const char *const texts[] = {record->job, record->user, record->reason,
                                 trigger_name(record->trigger), result_name(record->result)};
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        query_bind_text(&query, texts[i]);
    }
    for (size_t i = 0; i < RECORD_NUMBER_COUNT; i++) {
        query_bind_number(&query, record_number(record, i));
    }
    query_bind_number(&query, ordinal);
    query_bind_text(&query, record->result == RESULT_NONE ? record->locks : NULL);
    query_step(&query);
}

void rows_set_reason(Database *database, int64_t id, const char *reason) {
    AUTO_QUERY query = query_begin(database, SQL_SET_REASON);
    query_bind_text(&query, reason);
    query_bind_number(&query, id);
    query_step(&query);
}

static void put_output(Database *database, int64_t id, const Buffer *output) {
    AUTO_QUERY query = query_begin(database, SQL_PUT_OUTPUT);
    query_bind_number(&query, id);
    query_bind_bytes(&query, output);
    query_step(&query);
}

static bool drop_surplus_output(Database *database, const char *owner, size_t limit) {
    static const char NOTE[] = "[this output gave way to later output: user-output-limit]\n";
    Query find = query_begin(database, SQL_FIND_SURPLUS_OUTPUT);
    query_bind_text(&find, owner);
    query_bind_number(&find, (int64_t)limit);
    const int64_t id = query_step(&find) ? query_number(&find) : 0;
    query_end(&find);
    if (id != 0) {
        AUTO_QUERY query = query_begin(database, SQL_DISOWN_OUTPUT);
        query_bind_number(&query, id);
        query_step(&query);
        put_output(database, id, &(Buffer){(char *)NOTE, sizeof NOTE - 1, 0});
    }
    return id != 0;
}

static void charge_owner(Database *database, const Record *record, size_t size, size_t limit) {
    AUTO_FREE char *owner = user_limits_owner(record->job);
    if (owner == NULL) {
        return;
    }
    AUTO_QUERY query = query_begin(database, SQL_OWN_OUTPUT);
    query_bind_number(&query, record->id);
    query_bind_text(&query, owner);
    query_bind_number(&query, (int64_t)size);
    query_step(&query);
    for (size_t i = 0; i < MOST_OUTPUTS_DROPPED && drop_surplus_output(database, owner, limit);
         i++) {
    }
}

static void prune(Database *database, const char *job, int64_t last_ordinal) {
    AUTO_QUERY query = query_begin(database, SQL_PRUNE_RUNS);
    query_bind_text(&query, job);
    query_bind_number(&query, last_ordinal);
    query_step(&query);
}

/* Once skips fill half of a job's history, further ones for the same reason join the last entry. So
 * a long pause does not push out the runs before it. */
static bool merge_skip(Database *database, const Record *record, const Tally *tally,
                       size_t history) {
    if (record->result != RESULT_SKIPPED || record->started != RECORD_UNKNOWN ||
        record->attempt != 1) {
        return false;
    }
    AUTO_QUERY query = query_begin(database, SQL_MERGE_SKIP);
    query_bind_text(&query, record->job);
    query_bind_text(&query, record->reason);
    query_bind_text(&query, trigger_name(record->trigger));
    const int64_t numbers[] = {
        record->id,       record->events, record->scheduled, record->scheduled_last,
        record->finished, tally->entries, tally->last_id,    (int64_t)history / 2};
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        query_bind_number(&query, numbers[i]);
    }
    return query_changes(&query);
}

void rows_put_record(Database *database, const Record *record, const Buffer *output,
                     Retention retention) {
    const size_t history = retention.history;
    if (record->result == RESULT_NONE) {
        put_run(database, record, RECORD_UNKNOWN);
        return;
    }
    Tally tally = rows_get_tally(database, record->job);
    if (merge_skip(database, record, &tally, history)) {
        count_record(database, record, tally);
        return;
    }
    const int64_t ordinal = ++tally.entries;
    count_record(database, record, tally);
    put_run(database, record, ordinal);
    if (output->length > 0) {
        put_output(database, record->id, output);
        charge_owner(database, record, output->length, retention.user_output);
    }
    if (ordinal > (int64_t)history) {
        prune(database, record->job, ordinal - (int64_t)history);
    }
}
