#include "store/rows.h"

#include <endian.h>
#include <string.h>

/* A pending run is stored as these little-endian 64-bit numbers. */
enum { START, END, RANDOM, DUE, ATTEMPT, STAGE, TRIGGER, PENDING_NUMBERS };

static void mark_damaged(Database *database, const char *table) {
    error_set(&database->failure, "a row of its table '%s' makes no sense", table);
    database->failed = database->damaged = true;
}

/* SQLite keeps no checksums, and arithmetic on a wild instant could overflow. */
static bool is_sane(Instant instant) {
    return instant == INSTANT_NONE || (instant > -INSTANT_MAX && instant < 2 * INSTANT_MAX);
}

static bool decode_pending(const char *bytes, Pending *pending) {
    int64_t numbers[PENDING_NUMBERS];
    memcpy(numbers, bytes, sizeof numbers);
    for (size_t i = 0; i < PENDING_NUMBERS; i++) {
        numbers[i] = (int64_t)le64toh((uint64_t)numbers[i]);
        if (numbers[i] == INSTANT_NONE || !is_sane(numbers[i])) {
            return false;
        }
    }
    *pending = (Pending){.event = {numbers[START], numbers[END], numbers[RANDOM] != 0},
                         .due = numbers[DUE],
                         .attempt = (int16_t)numbers[ATTEMPT],
                         .stage = (Stage)numbers[STAGE],
                         .trigger = (Trigger)numbers[TRIGGER]};
    return pending->attempt > 0 && pending->stage <= STAGE_RETRY &&
           pending->trigger <= TRIGGER_MANUAL;
}

static void encode_pending(Buffer *out, const Pending *pending) {
    const int64_t numbers[PENDING_NUMBERS] = {
        [START] = pending->event.start,   [END] = pending->event.end,
        [RANDOM] = pending->event.random, [DUE] = pending->due,
        [ATTEMPT] = pending->attempt,     [STAGE] = pending->stage,
        [TRIGGER] = pending->trigger};
    for (size_t i = 0; i < PENDING_NUMBERS; i++) {
        const uint64_t portable = htole64((uint64_t)numbers[i]);
        buffer_append(out, &portable, sizeof portable);
    }
}

Marks rows_get_marks(Database *database, const char *job, Instant *absent_since) {
    *absent_since = INSTANT_NONE;
    Marks marks = marks_blank();
    AUTO_QUERY query = query_begin(database, SQL_GET_MARKS);
    query_bind_text(&query, job);
    if (!query_step(&query)) {
        return marks;
    }
    marks.fingerprint = (uint64_t)query_number(&query);
    Instant *const instants[] = {&marks.since, &marks.seen, &marks.last_run, &marks.before_leap,
                                 &marks.dropped};
    bool sane = true;
    for (size_t i = 0; i < COUNT_OF(instants); i++) {
        *instants[i] = query_number(&query);
        sane = sane && is_sane(*instants[i]);
    }
    marks.paused = query_number(&query) == 1;
    AUTO_BUFFER bytes = {0};
    query_bytes(&query, &bytes);
    *absent_since = query_number(&query);
    const size_t size = PENDING_NUMBERS * sizeof(int64_t);
    sane =
        sane && bytes.length % size == 0 && (marks.fingerprint == 0 || marks.since != INSTANT_NONE);
    for (size_t at = 0; sane && at < bytes.length; at += size) {
        Pending pending = {0};
        sane = decode_pending(bytes.data + at, &pending);
        marks_add_pending(&marks, pending);
    }
    if (!sane) {
        free(marks.pending);
        mark_damaged(database, "jobs");
        return marks_blank();
    }
    return marks;
}

void rows_put_marks(Database *database, const char *job, const Marks *marks) {
    AUTO_BUFFER pending = {0};
    for (size_t i = 0; i < marks->pending_count; i++) {
        encode_pending(&pending, &marks->pending[i]);
    }
    AUTO_QUERY query = query_begin(database, SQL_PUT_MARKS);
    query_bind_text(&query, job);
    const int64_t numbers[] = {
        (int64_t)marks->fingerprint, marks->since,   marks->seen,  marks->last_run,
        marks->before_leap,          marks->dropped, marks->paused};
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        query_bind_number(&query, numbers[i]);
    }
    query_bind_bytes(&query, &pending);
    query_step(&query);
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
        sane = sane && (!RECORD_NUMBERS[i].is_instant || is_sane(record_number(&record, i)));
    }
    if (!sane || record.scheduled == RECORD_UNKNOWN) {
        mark_damaged(query->database, "runs");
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
    query_step(&query);
}

static void put_output(Database *database, int64_t id, const Buffer *output) {
    AUTO_QUERY query = query_begin(database, SQL_PUT_OUTPUT);
    query_bind_number(&query, id);
    query_bind_bytes(&query, output);
    query_step(&query);
}

static void prune(Database *database, const char *job, int64_t last_ordinal) {
    AUTO_QUERY query = query_begin(database, SQL_PRUNE_RUNS);
    query_bind_text(&query, job);
    query_bind_number(&query, last_ordinal);
    query_step(&query);
}

/* Once skips fill half of a job's history, further ones for the same reason join the last entry. So
 * a long pause does not push out the runs before it. */
static bool fold_skip(Database *database, const Record *record, const Tally *tally,
                      size_t history) {
    if (record->result != RESULT_SKIPPED || record->started != RECORD_UNKNOWN ||
        record->attempt != 1) {
        return false;
    }
    AUTO_QUERY query = query_begin(database, SQL_FOLD_SKIP);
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
                     size_t history) {
    if (record->result == RESULT_NONE) {
        put_run(database, record, RECORD_UNKNOWN);
        return;
    }
    Tally tally = rows_get_tally(database, record->job);
    if (fold_skip(database, record, &tally, history)) {
        count_record(database, record, tally);
        return;
    }
    const int64_t ordinal = ++tally.entries;
    count_record(database, record, tally);
    put_run(database, record, ordinal);
    if (output->length > 0) {
        put_output(database, record->id, output);
    }
    if (ordinal > (int64_t)history) {
        prune(database, record->job, ordinal - (int64_t)history);
    }
}
