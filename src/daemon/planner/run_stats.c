#include "daemon/planner/run_stats.h"

#include <inttypes.h>
#include <string.h>

#include "base/buffer.h"
#include "base/text.h"

enum { RESULT_BITS = 4, RESULT_MASK = (1 << RESULT_BITS) - 1 };

const RunStats RUN_STATS_BLANK = {.before_leap = INSTANT_NONE,
                                  .dropped = INSTANT_NONE,
                                  .paused_until = INSTANT_NONE,
                                  .settled = {INSTANT_NONE, INSTANT_NONE, INSTANT_NONE},
                                  .planned = INSTANT_NONE,
                                  .first_loaded = INSTANT_NONE,
                                  .last_success = INSTANT_NONE,
                                  .missed = INSTANT_NONE,
                                  .rests_from = INSTANT_NONE};

RunStats *run_stats_copy(const RunStats *past) {
    if (past == NULL) {
        return NULL;
    }
    RunStats *copy = memory_copy(past, sizeof *past);
    copy->failure = text_copy(past->failure);
    return copy;
}

void run_stats_free(RunStats *past) {
    if (past != NULL) {
        free(past->failure);
        free(past);
    }
}

static void note_result(RunStats *past, RunResult result) {
    const uint64_t results = (uint64_t)past->results;
    if (result != RESULT_SKIPPED || (results & RESULT_MASK) != RESULT_SKIPPED + 1) {
        const uint64_t kept = (UINT64_C(1) << (RESULT_BITS * MOST_RESULTS)) - 1;
        past->results = (int64_t)((results << RESULT_BITS | (result + 1)) & kept);
    }
}

static void note_success(RunStats *past, const Record *record) {
    past->last_success = record->finished;
    past->missed = INSTANT_NONE;
    past->failures = past->failed_run = 0;
    free(past->failure);
    past->failure = NULL;
    if (record->duration != RECORD_UNKNOWN) {
        const Usec whole =
            record->duration / USEC_PER_MSEC + (record->duration % USEC_PER_MSEC > 0);
        memmove(past->durations + 1, past->durations, (MOST_DURATIONS - 1) * sizeof(uint32_t));
        past->durations[0] = (uint32_t)MIN(MAX(whole, 1), UINT32_MAX);
    }
}

static void note_failure(RunStats *past, const Record *record) {
    Buffer words = {0};
    buffer_add(&words, record->result == RESULT_TIMEOUT ? "timed out"
                       : record->result == RESULT_LOST  ? "was lost"
                                                        : "failed");
    if (record->reason != NULL) {
        buffer_printf(&words, ": %s", record->reason);
    } else if (record->result == RESULT_FAILED && record->signal != RECORD_UNKNOWN) {
        buffer_printf(&words, " on signal %" PRId64, record->signal);
    } else if (record->result == RESULT_FAILED && record->exit_code != RECORD_UNKNOWN) {
        buffer_printf(&words, " with exit code %" PRId64, record->exit_code);
    }
    free(past->failure);
    past->failure = text_copy(words.data);
    past->failed_run = record->id;
    buffer_free(&words);
}

void run_stats_note(RunStats *past, const Record *record, bool retry_follows) {
    note_result(past, record->result);
    if (record->started != RECORD_UNKNOWN) {
        past->rests_from = record->finished;
    }
    if (record->result == RESULT_OK) {
        note_success(past, record);
    } else if (result_is_failure(record->result) || record->result == RESULT_LOST) {
        note_failure(past, record);
        past->failures += !retry_follows;
    } else if (record->attempt > 1 && past->failure != NULL) {
        past->failures++; /* the retry came to nothing, so the attempt before was the last */
    }
}

size_t run_stats_results(const RunStats *past, RunResult results[MOST_RESULTS]) {
    size_t count = 0;
    for (unsigned age = MOST_RESULTS; age-- > 0;) {
        const uint64_t code = (uint64_t)past->results >> (RESULT_BITS * age) & RESULT_MASK;
        if (code > 0 && code <= RESULT_COUNT) {
            results[count++] = (RunResult)(code - 1);
        }
    }
    return count;
}

Durations run_stats_durations(const RunStats *past) {
    uint32_t sorted[MOST_DURATIONS];
    size_t count = 0;
    for (; count < MOST_DURATIONS && past->durations[count] > 0; count++) {
        size_t at = count;
        for (; at > 0 && sorted[at - 1] > past->durations[count]; at--) {
            sorted[at] = sorted[at - 1];
        }
        sorted[at] = past->durations[count];
    }
    if (count == 0) {
        return (Durations){0, RECORD_UNKNOWN, RECORD_UNKNOWN};
    }
    return (Durations){count, sorted[count / 2] * USEC_PER_MSEC, sorted[count - 1] * USEC_PER_MSEC};
}
