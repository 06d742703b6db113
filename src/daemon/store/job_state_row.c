#include "daemon/store/job_state_row.h"

#include <endian.h>
#include <string.h>

#include "daemon/store/rows.h"

/* Enough for the results and durations that a past holds, with skips and retries among them. */
enum { MOST_REPLAYED = 40 };

/* A pending run is stored as these little-endian 64-bit numbers. */
enum { START, END, RANDOM, DUE, ATTEMPT, STAGE, TRIGGER, PENDING_NUMBERS };

/* The columns between `health_since` and `failure`. */
static const struct {
    size_t offset;
    bool is_instant;
} RUN_STATS_NUMBERS[] = {
    {offsetof(RunStats, paused_until), true},
    {offsetof(RunStats, first_loaded), true},
    {offsetof(RunStats, last_success), true},
    {offsetof(RunStats, missed), true},
    {offsetof(RunStats, after_last_from), true},
    {offsetof(RunStats, failures), false},
    {offsetof(RunStats, failed_run), false},
    {offsetof(RunStats, skips), false},
    {offsetof(RunStats, results), false},
    {offsetof(RunStats, succeeded), false},
    {offsetof(RunStats, after_from), false},
    {offsetof(RunStats, after_hash), false},
    {offsetof(RunStats, awaits_boot), false},
    {offsetof(RunStats, settled.day), true},
    {offsetof(RunStats, settled.origin_before), true},
    {offsetof(RunStats, settled.origin), true},
    {offsetof(RunStats, planned), true},
};

static bool decode_pending(const char *bytes, Pending *pending) {
    int64_t numbers[PENDING_NUMBERS];
    memcpy(numbers, bytes, sizeof numbers);
    for (size_t i = 0; i < PENDING_NUMBERS; i++) {
        numbers[i] = (int64_t)le64toh((uint64_t)numbers[i]);
        if (numbers[i] == INSTANT_NONE || !rows_is_sane(numbers[i])) {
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
    return rows_is_sane(*instant);
}

/* The failure is borrowed from the row. */
static bool read_run_stats(Query *query, RunStats *stats) {
    bool sane = true;
    for (size_t i = 0; i < COUNT_OF(RUN_STATS_NUMBERS); i++) {
        int64_t *number = (int64_t *)((char *)stats + RUN_STATS_NUMBERS[i].offset);
        *number = query_number(query);
        if (RUN_STATS_NUMBERS[i].is_instant) {
            sane = sane && rows_is_sane(*number);
        } else {
            *number = *number == INT64_MIN ? 0 : *number;
            sane = sane && *number >= 0;
        }
    }
    stats->failure = (char *)query_text(query);
    AUTO_BUFFER bytes = {0};
    query_bytes(query, &bytes);
    memcpy(stats->durations, buffer_text(&bytes), MIN(bytes.length, sizeof stats->durations));
    for (size_t i = 0; i < MOST_DURATIONS; i++) {
        stats->durations[i] = le32toh(stats->durations[i]);
    }
    return sane && MAX(stats->failures, stats->skips) < INSTANT_MAX &&
           MAX(stats->succeeded, stats->after_from) < 2 * INSTANT_MAX;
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

/* Version 1 kept no past, but its history tells most of it. */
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
    stats->last_success = rows_is_sane(tally.last_success) ? tally.last_success : INSTANT_NONE;
}

JobState job_state_row_get(Database *database, const char *job, Instant *absent_since) {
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
    sane = sane && read_instant(&query, &state.health_since) && read_run_stats(&query, &stats) &&
           (health == INT64_MIN || (health >= 0 && health < HEALTH_COUNT)) &&
           (state.fingerprint == 0 || state.since != INSTANT_NONE);
    if (!sane) {
        job_state_clear(&state);
        rows_mark_damaged(database, "jobs");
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

static void bind_run_stats(Query *query, const RunStats *stats, Buffer *durations) {
    for (size_t i = 0; i < COUNT_OF(RUN_STATS_NUMBERS); i++) {
        query_bind_number(query,
                          *(const int64_t *)((const char *)stats + RUN_STATS_NUMBERS[i].offset));
    }
    query_bind_text(query, stats->failure);
    for (size_t i = 0; i < MOST_DURATIONS && stats->durations[i] > 0; i++) {
        const uint32_t portable = htole32(stats->durations[i]);
        buffer_append(durations, &portable, sizeof portable);
    }
    query_bind_bytes(query, durations);
}

void job_state_row_put(Database *database, const char *job, const JobState *state) {
    AUTO_BUFFER pending = {0};
    AUTO_BUFFER durations = {0};
    for (size_t i = 0; i < state->pending_count; i++) {
        encode_pending(&pending, &state->pending[i]);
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
    if (state->stats != NULL) {
        bind_run_stats(&query, stats, &durations);
    }
    query_step(&query);
}
