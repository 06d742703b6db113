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
} PAST_NUMBERS[] = {
    {offsetof(Past, paused_until), true},
    {offsetof(Past, first_loaded), true},
    {offsetof(Past, last_success), true},
    {offsetof(Past, missed), true},
    {offsetof(Past, rests_from), true},
    {offsetof(Past, failures), false},
    {offsetof(Past, failed_run), false},
    {offsetof(Past, skips), false},
    {offsetof(Past, results), false},
    {offsetof(Past, succeeded), false},
    {offsetof(Past, follows_from), false},
    {offsetof(Past, after_print), false},
    {offsetof(Past, awaits_boot), false},
    {offsetof(Past, settled.day), true},
    {offsetof(Past, settled.origin_before), true},
    {offsetof(Past, settled.origin), true},
    {offsetof(Past, planned), true},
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

static bool read_pending(Query *query, Marks *marks) {
    AUTO_BUFFER bytes = {0};
    query_bytes(query, &bytes);
    const size_t size = PENDING_NUMBERS * sizeof(int64_t);
    bool sane = bytes.length % size == 0;
    for (size_t at = 0; sane && at < bytes.length; at += size) {
        Pending pending = {0};
        sane = decode_pending(bytes.data + at, &pending);
        marks_add_pending(marks, pending);
    }
    return sane;
}

static bool read_instant(Query *query, Instant *instant) {
    *instant = query_number(query);
    return rows_is_sane(*instant);
}

/* The failure is borrowed from the row. */
static bool read_past(Query *query, Past *past) {
    bool sane = true;
    for (size_t i = 0; i < COUNT_OF(PAST_NUMBERS); i++) {
        int64_t *number = (int64_t *)((char *)past + PAST_NUMBERS[i].offset);
        *number = query_number(query);
        if (PAST_NUMBERS[i].is_instant) {
            sane = sane && rows_is_sane(*number);
        } else {
            *number = *number == INT64_MIN ? 0 : *number;
            sane = sane && *number >= 0;
        }
    }
    past->failure = (char *)query_text(query);
    AUTO_BUFFER bytes = {0};
    query_bytes(query, &bytes);
    memcpy(past->durations, buffer_text(&bytes), MIN(bytes.length, sizeof past->durations));
    for (size_t i = 0; i < MOST_DURATIONS; i++) {
        past->durations[i] = le32toh(past->durations[i]);
    }
    return sane && MAX(past->failures, past->skips) < INSTANT_MAX &&
           MAX(past->succeeded, past->follows_from) < 2 * INSTANT_MAX;
}

static bool awaits_retry(const Marks *marks, const Record *record) {
    for (size_t i = 0; i < marks->pending_count; i++) {
        if (marks->pending[i].event.start == record->scheduled &&
            marks->pending[i].attempt > record->attempt) {
            return true;
        }
    }
    return false;
}

/* Version 1 kept no past, but its history tells most of it. */
static void replay_history(Database *database, const char *job, Marks *marks) {
    marks->health = marks->paused ? HEALTH_OFF : HEALTH_OK;
    marks->health_since = marks->since;
    Record *records[MOST_REPLAYED];
    size_t count = 0;
    HistoryQuery query = {.job = job};
    while (count < MOST_REPLAYED && (records[count] = rows_find_record(database, &query)) != NULL) {
        query.reached = records[count++]->id;
    }
    if (count == 0) {
        return;
    }
    Past *past = marks_edit_past(marks);
    for (size_t i = count; i-- > 0; free(records[i])) {
        bool retried = awaits_retry(marks, records[i]);
        for (size_t later = 0; later < i; later++) {
            retried |= records[later]->scheduled == records[i]->scheduled &&
                       records[later]->attempt > records[i]->attempt;
        }
        past_note(past, records[i], retried);
    }
    const Tally tally = rows_get_tally(database, job);
    past->last_success = rows_is_sane(tally.last_success) ? tally.last_success : INSTANT_NONE;
}

Marks marks_row_get(Database *database, const char *job, Instant *absent_since) {
    *absent_since = INSTANT_NONE;
    Marks marks = marks_blank();
    AUTO_QUERY query = query_begin(database, SQL_GET_MARKS);
    query_bind_text(&query, job);
    if (!query_step(&query)) {
        return marks;
    }
    query.column++; /* its name */
    marks.fingerprint = (uint64_t)query_number(&query);
    Past past = PAST_BLANK;
    Instant *const instants[] = {&marks.since, &marks.seen, &marks.last_run, &past.before_leap,
                                 &past.dropped};
    bool sane = true;
    for (size_t i = 0; i < COUNT_OF(instants); i++) {
        sane = sane && read_instant(&query, instants[i]);
    }
    marks.paused = query_number(&query) == 1;
    sane = sane && read_pending(&query, &marks);
    *absent_since = query_number(&query);
    const int64_t health = query_number(&query);
    sane = sane && read_instant(&query, &marks.health_since) && read_past(&query, &past) &&
           (health == INT64_MIN || (health >= 0 && health < HEALTH_COUNT)) &&
           (marks.fingerprint == 0 || marks.since != INSTANT_NONE);
    if (!sane) {
        marks_clear(&marks);
        rows_mark_damaged(database, "jobs");
        return marks;
    }
    if (past.first_loaded != INSTANT_NONE || past.before_leap != INSTANT_NONE ||
        past.dropped != INSTANT_NONE) {
        marks.past = past_copy(&past);
    }
    if (health == INT64_MIN) {
        replay_history(database, job, &marks);
    } else {
        marks.health = (uint8_t)health;
    }
    return marks;
}

static void bind_past(Query *query, const Past *past, Buffer *durations) {
    for (size_t i = 0; i < COUNT_OF(PAST_NUMBERS); i++) {
        query_bind_number(query, *(const int64_t *)((const char *)past + PAST_NUMBERS[i].offset));
    }
    query_bind_text(query, past->failure);
    for (size_t i = 0; i < MOST_DURATIONS && past->durations[i] > 0; i++) {
        const uint32_t portable = htole32(past->durations[i]);
        buffer_append(durations, &portable, sizeof portable);
    }
    query_bind_bytes(query, durations);
}

void marks_row_put(Database *database, const char *job, const Marks *marks) {
    AUTO_BUFFER pending = {0};
    AUTO_BUFFER durations = {0};
    for (size_t i = 0; i < marks->pending_count; i++) {
        encode_pending(&pending, &marks->pending[i]);
    }
    const Past *past = marks_past(marks);
    AUTO_QUERY query = query_begin(database, SQL_PUT_MARKS);
    query_bind_text(&query, job);
    const int64_t numbers[] = {
        (int64_t)marks->fingerprint, marks->since,  marks->seen,  marks->last_run,
        past->before_leap,           past->dropped, marks->paused};
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        query_bind_number(&query, numbers[i]);
    }
    query_bind_bytes(&query, &pending);
    query_bind_number(&query, marks->health);
    query_bind_number(&query, marks->health_since);
    if (marks->past != NULL) {
        bind_past(&query, past, &durations);
    }
    query_step(&query);
}
