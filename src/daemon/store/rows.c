#include "daemon/store/rows.h"

#include <endian.h>
#include <stdio.h>
#include <string.h>

#include "base/text.h"
#include "jobs/model/user_limits.h"

static void mark_damaged(Database *database, const char *table) {
    error_set(&database->failure, "the table '%s' has an invalid row", table);
    database->failed = database->damaged = true;
}

/* SQLite keeps no checksums, and arithmetic on a wild instant could overflow. */
static bool is_sane(Instant instant) {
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
        sane = sane && (!RECORD_NUMBERS[i].is_instant || is_sane(record_number(&record, i)));
    }
    query_number(query); /* its ordinal */
    record.locks = query_text(query);
    record.command = query_text(query);
    record.requested_by = query_text(query);
    record.host = query_text(query);
    const int64_t fleet_id = query_number(query);
    record.fleet_id = MAX(fleet_id, 0);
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
    query_bind_text(&query, record->command);
    query_bind_text(&query, record->requested_by);
    query_bind_text(&query, record->host);
    query_bind_number(&query, record->fleet_id != 0 ? record->fleet_id : RECORD_UNKNOWN);
    query_step(&query);
}

void rows_set_reason(Database *database, int64_t id, const char *reason) {
    AUTO_QUERY query = query_begin(database, SQL_SET_REASON);
    query_bind_text(&query, reason);
    query_bind_number(&query, id);
    query_step(&query);
}

static void prune(Database *database, const char *job, int64_t last_ordinal) {
    AUTO_QUERY query = query_begin(database, SQL_PRUNE_RUNS);
    query_bind_text(&query, job);
    query_bind_number(&query, last_ordinal);
    query_step(&query);
}

/* Once skips fill half of a job's history, further skips for the same reason are merged into the
 * last entry. So a long pause does not push out the runs before it. */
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

/* A queue of reruns must not push out the entries that say which events it has yet to make up for.
 * The job's next other entry brings the history back to its size. */
static size_t room_for_reruns(const Record *record) {
    AUTO_FREE char *owner =
        record->trigger == TRIGGER_RERUN ? user_limits_owner(record->job) : NULL;
    return record->trigger != TRIGGER_RERUN ? 0
           : owner != NULL                  ? MOST_RERUNS_FOR_USERS
                                            : MOST_RERUNS;
}

void rows_put_record(Database *database, const Record *record, size_t history) {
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
    const size_t kept = history + room_for_reruns(record);
    if (ordinal > (int64_t)kept) {
        prune(database, record->job, ordinal - (int64_t)kept);
    }
}

/* A job's state. */

/* Enough entries to fill the results and durations in RunStats, despite skips and retries. */
enum { MOST_REPLAYED = 40 };

/* A pending run is stored as these little-endian 64-bit numbers. */
enum { START, END, RANDOM, DUE, ATTEMPT, STAGE, TRIGGER, PENDING_NUMBERS };

typedef enum ColumnType {
    COLUMN_COUNT,
    COLUMN_INSTANT,
    COLUMN_TEXT,
    COLUMN_DURATIONS,
    COLUMN_REQUESTERS
} ColumnType;

#define COLUMN(member, type) \
    { offsetof(RunStats, member), COLUMN_##type }

/* The columns after `health_since`. */
static const struct {
    size_t offset;
    ColumnType type;
} RUN_STATS_COLUMNS[] = {
    COLUMN(paused_until, INSTANT),
    COLUMN(first_loaded, INSTANT),
    COLUMN(last_success, INSTANT),
    COLUMN(missed, INSTANT),
    COLUMN(after_last_from, INSTANT),
    COLUMN(failures, COUNT),
    COLUMN(failed_run, COUNT),
    COLUMN(skips, COUNT),
    COLUMN(results, COUNT),
    COLUMN(succeeded, COUNT),
    COLUMN(after_from, COUNT),
    COLUMN(after_hash, COUNT),
    COLUMN(awaits_boot, COUNT),
    COLUMN(handled.day, INSTANT),
    COLUMN(handled.origin_before, INSTANT),
    COLUMN(handled.origin, INSTANT),
    COLUMN(planned, INSTANT),
    COLUMN(failure, TEXT),
    COLUMN(durations, DURATIONS),
    COLUMN(trouble, COUNT),
    COLUMN(skipped_since, INSTANT),
    COLUMN(is_dormant, COUNT),
    COLUMN(mute.since, INSTANT),
    COLUMN(mute.until, INSTANT),
    COLUMN(mute.only_owners, COUNT),
    COLUMN(pause.by, TEXT),
    COLUMN(pause.reason, TEXT),
    COLUMN(mute.request.by, TEXT),
    COLUMN(mute.request.reason, TEXT),
    {0, COLUMN_REQUESTERS}, /* of the pending runs */
    COLUMN(line_run, COUNT),
    COLUMN(anacron_day, COUNT),
};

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
           pending->trigger < TRIGGER_COUNT;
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

static bool read_pending(Query *query, JobState *state) {
    AUTO_BUFFER bytes = {0};
    query_bytes(query, &bytes);
    const size_t size = PENDING_NUMBERS * sizeof(int64_t);
    bool sane = bytes.length % size == 0;
    for (size_t at = 0; sane && at < bytes.length; at += size) {
        Pending pending = {0};
        sane = decode_pending(bytes.data + at, &pending);
        job_state_add_pending(state, pending);
    }
    return sane;
}

static bool read_instant(Query *query, Instant *instant) {
    *instant = query_number(query);
    return is_sane(*instant);
}

static void read_durations(Query *query, RunStats *stats) {
    AUTO_BUFFER bytes = {0};
    query_bytes(query, &bytes);
    memcpy(stats->durations, buffer_text(&bytes), MIN(bytes.length, sizeof stats->durations));
    for (size_t i = 0; i < MOST_DURATIONS; i++) {
        stats->durations[i] = le32toh(stats->durations[i]);
    }
}

static void read_requesters(Query *query, JobState *state) {
    AUTO_BUFFER names = {0};
    query_bytes(query, &names);
    for (size_t i = 0, at = 0; i < state->pending_count && at < names.length; i++) {
        snprintf(state->pending[i].requested_by, REQUESTER_SIZE, "%s", names.data + at);
        at += text_size(names.data + at);
    }
}

/* The strings are borrowed from the row. */
static bool read_run_stats(Query *query, RunStats *stats, JobState *state) {
    bool sane = true;
    for (size_t i = 0; sane && i < COUNT_OF(RUN_STATS_COLUMNS); i++) {
        void *member = (char *)stats + RUN_STATS_COLUMNS[i].offset;
        const ColumnType type = RUN_STATS_COLUMNS[i].type;
        if (type == COLUMN_TEXT) {
            *(const char **)member = query_text(query);
        } else if (type == COLUMN_DURATIONS) {
            read_durations(query, stats);
        } else if (type == COLUMN_REQUESTERS) {
            read_requesters(query, state);
        } else if (type == COLUMN_INSTANT) {
            sane = read_instant(query, member);
        } else {
            const int64_t number = query_number(query);
            *(int64_t *)member = MAX(number, 0);
            sane = number >= 0 || number == INT64_MIN;
        }
    }
    return sane && MAX(stats->failures, stats->skips) < INSTANT_MAX &&
           MAX(stats->succeeded, stats->after_from) < 2 * INSTANT_MAX &&
           stats->trouble < HEALTH_BROKEN && stats->anacron_day <= INSTANT_MAX / USEC_PER_DAY + 1;
}

static bool awaits_retry(const JobState *state, const Record *record) {
    for (size_t i = 0; i < state->pending_count; i++) {
        if (state->pending[i].event.start == record->scheduled &&
            state->pending[i].attempt > record->attempt) {
            return true;
        }
    }
    return false;
}

/* Version 1 of the database stored no RunStats, so most of them are rebuilt from the history. */
static void replay_history(Database *database, const char *job, JobState *state) {
    state->health = state->paused ? HEALTH_OFF : HEALTH_OK;
    state->health_since = state->since;
    Record *records[MOST_REPLAYED];
    size_t count = 0;
    HistoryQuery query = {.job = job};
    while (count < MOST_REPLAYED && (records[count] = rows_find_record(database, &query)) != NULL) {
        query.reached = records[count++]->id;
    }
    if (count == 0) {
        return;
    }
    RunStats *stats = job_state_edit_stats(state);
    for (size_t i = count; i-- > 0; free(records[i])) {
        bool retried = awaits_retry(state, records[i]);
        for (size_t later = 0; later < i; later++) {
            retried |= records[later]->scheduled == records[i]->scheduled &&
                       records[later]->attempt > records[i]->attempt;
        }
        run_stats_note(stats, records[i], retried);
    }
    const Tally tally = rows_get_tally(database, job);
    stats->last_success = is_sane(tally.last_success) ? tally.last_success : INSTANT_NONE;
}

JobState rows_get_job_state(Database *database, const char *job, Instant *absent_since) {
    *absent_since = INSTANT_NONE;
    JobState state = job_state_blank();
    AUTO_QUERY query = query_begin(database, SQL_GET_JOB_STATE);
    query_bind_text(&query, job);
    if (!query_step(&query)) {
        return state;
    }
    query.column++; /* its name */
    state.fingerprint = (uint64_t)query_number(&query);
    RunStats stats = RUN_STATS_BLANK;
    Instant *const instants[] = {&state.since, &state.seen, &state.last_run, &stats.before_jump,
                                 &stats.dropped_last_run};
    bool sane = true;
    for (size_t i = 0; i < COUNT_OF(instants); i++) {
        sane = sane && read_instant(&query, instants[i]);
    }
    state.paused = query_number(&query) == 1;
    sane = sane && read_pending(&query, &state);
    *absent_since = query_number(&query);
    const int64_t health = query_number(&query);
    sane = sane && read_instant(&query, &state.health_since) &&
           read_run_stats(&query, &stats, &state) &&
           (health == INT64_MIN || (health >= 0 && health < HEALTH_COUNT)) &&
           (state.fingerprint == 0 || state.since != INSTANT_NONE);
    if (!sane) {
        job_state_clear(&state);
        mark_damaged(database, "jobs");
        return state;
    }
    if (stats.first_loaded != INSTANT_NONE || stats.before_jump != INSTANT_NONE ||
        stats.dropped_last_run != INSTANT_NONE) {
        state.stats = run_stats_copy(&stats);
    }
    if (health == INT64_MIN) {
        replay_history(database, job, &state);
    } else {
        state.health = (uint8_t)health;
    }
    return state;
}

static void bind_run_stats(Query *query, const RunStats *stats, Buffer *durations,
                           const Buffer *requesters) {
    for (size_t i = 0; i < MOST_DURATIONS && stats->durations[i] > 0; i++) {
        const uint32_t portable = htole32(stats->durations[i]);
        buffer_append(durations, &portable, sizeof portable);
    }
    for (size_t i = 0; i < COUNT_OF(RUN_STATS_COLUMNS); i++) {
        const void *member = (const char *)stats + RUN_STATS_COLUMNS[i].offset;
        if (RUN_STATS_COLUMNS[i].type == COLUMN_TEXT) {
            query_bind_text(query, *(const char *const *)member);
        } else if (RUN_STATS_COLUMNS[i].type == COLUMN_DURATIONS) {
            query_bind_bytes(query, durations);
        } else if (RUN_STATS_COLUMNS[i].type == COLUMN_REQUESTERS) {
            query_bind_bytes(query, requesters);
        } else {
            query_bind_number(query, *(const int64_t *)member);
        }
    }
}

void rows_put_job_state(Database *database, const char *job, const JobState *state) {
    AUTO_BUFFER pending = {0};
    AUTO_BUFFER requesters = {0};
    AUTO_BUFFER durations = {0};
    for (size_t i = 0; i < state->pending_count; i++) {
        const char *by = state->pending[i].requested_by;
        encode_pending(&pending, &state->pending[i]);
        buffer_append(&requesters, by, text_size(by));
    }
    const RunStats *stats = job_state_stats(state);
    AUTO_QUERY query = query_begin(database, SQL_PUT_JOB_STATE);
    query_bind_text(&query, job);
    const int64_t numbers[] = {
        (int64_t)state->fingerprint, state->since, state->seen, state->last_run, stats->before_jump,
        stats->dropped_last_run,     state->paused};
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        query_bind_number(&query, numbers[i]);
    }
    query_bind_bytes(&query, &pending);
    query_bind_number(&query, state->health);
    query_bind_number(&query, state->health_since);
    if (state->stats != NULL || state->pending_count > 0) {
        bind_run_stats(&query, stats, &durations, &requesters);
    }
    query_step(&query);
}

/* Returns whether the last read met a row that makes no sense, and forgets that it did. */
static bool take_damage(Database *database) {
    const bool was_damaged = database->damaged;
    database->failed = database->failed && !was_damaged;
    database->damaged = false;
    return was_damaged;
}

static int64_t next_run_id(Database *database, int64_t after) {
    AUTO_QUERY query = query_begin(database, SQL_NEXT_RUN);
    query_bind_number(&query, after);
    return query_step(&query) ? query_number(&query) : 0;
}

static char *next_job_name(Database *database, const char *after) {
    AUTO_QUERY query = query_begin(database, SQL_LIST_JOBS);
    query_bind_text(&query, after);
    const char *name = query_step(&query) ? query_text(&query) : NULL;
    return name != NULL && strcmp(name, after) > 0 ? text_copy(name) : NULL;
}

void rows_drop_insane(Database *database) {
    for (int64_t id = -INT64_MAX; (id = next_run_id(database, id)) != 0;) {
        free(rows_get_record(database, id));
        if (take_damage(database)) {
            AUTO_QUERY query = query_begin(database, SQL_REMOVE_RUN);
            query_bind_number(&query, id);
            query_step(&query);
        }
    }
    for (char *job = next_job_name(database, ""); job != NULL;) {
        AUTO_FREE char *name = job;
        JobState state = rows_get_job_state(database, name, &(Instant){0});
        if (take_damage(database)) {
            rows_put_job_state(database, name, &state);
        }
        job_state_clear(&state);
        job = next_job_name(database, name);
    }
}
