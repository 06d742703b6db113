#include "daemon/planner/job_state.h"

#include <inttypes.h>
#include <string.h>

#include "base/buffer.h"
#include "base/text.h"

enum { RESULT_BITS = 4, RESULT_MASK = (1 << RESULT_BITS) - 1 };

/* Longer than a test such as "is it the last day of the month?" keeps saying no. */
#define DORMANT_AFTER (62 * USEC_PER_DAY)

const RunStats RUN_STATS_BLANK = {.before_jump = INSTANT_NONE,
                                  .dropped_last_run = INSTANT_NONE,
                                  .paused_until = INSTANT_NONE,
                                  .mute = {.since = INSTANT_NONE, .until = INSTANT_NONE},
                                  .handled = {INSTANT_NONE, INSTANT_NONE, INSTANT_NONE},
                                  .planned = INSTANT_NONE,
                                  .first_loaded = INSTANT_NONE,
                                  .last_success = INSTANT_NONE,
                                  .missed = INSTANT_NONE,
                                  .after_last_from = INSTANT_NONE};

enum { RUN_STATS_TEXT_COUNT = 5 };

static const char **run_stats_text(RunStats *stats, size_t index) {
    const char **const texts[RUN_STATS_TEXT_COUNT] = {&stats->failure, &stats->pause.by,
                                                      &stats->pause.reason, &stats->mute.request.by,
                                                      &stats->mute.request.reason};
    return texts[index];
}

void run_stats_set_text(const char **member, const char *text) {
    char *copy = text_copy(text);
    free((char *)*member);
    *member = copy;
}

RunStats *run_stats_copy(const RunStats *stats) {
    if (stats == NULL) {
        return NULL;
    }
    RunStats *copy = memory_copy(stats, sizeof *stats);
    for (size_t i = 0; i < RUN_STATS_TEXT_COUNT; i++) {
        *run_stats_text(copy, i) = text_copy(*run_stats_text(copy, i));
    }
    return copy;
}

static void run_stats_free(RunStats *stats) {
    for (size_t i = 0; stats != NULL && i < RUN_STATS_TEXT_COUNT; i++) {
        run_stats_set_text(run_stats_text(stats, i), NULL);
    }
    free(stats);
}

static void note_result(RunStats *stats, RunResult result) {
    const uint64_t results = (uint64_t)stats->results;
    if (result != RESULT_SKIPPED || (results & RESULT_MASK) != RESULT_SKIPPED + 1) {
        const uint64_t kept = (UINT64_C(1) << (RESULT_BITS * MOST_RESULTS)) - 1;
        stats->results = (int64_t)((results << RESULT_BITS | (result + 1)) & kept);
    }
}

static void note_success(RunStats *stats, const Record *record) {
    stats->last_success = record->finished;
    stats->missed = INSTANT_NONE;
    stats->failures = stats->failed_run = stats->trouble = 0;
    run_stats_set_text(&stats->failure, NULL);
    if (record->duration != RECORD_UNKNOWN) {
        const Usec whole =
            record->duration / USEC_PER_MSEC + (record->duration % USEC_PER_MSEC > 0);
        memmove(stats->durations + 1, stats->durations, (MOST_DURATIONS - 1) * sizeof(uint32_t));
        stats->durations[0] = (uint32_t)MIN(MAX(whole, 1), UINT32_MAX);
    }
}

static void note_failure(RunStats *stats, const Record *record) {
    Buffer text = {0};
    buffer_add(&text, record->result == RESULT_TIMEOUT  ? "timed out"
                      : record->result == RESULT_LOST   ? "was lost"
                      : record->result == RESULT_KILLED ? "was stuck, and was killed"
                                                        : "failed");
    if (record->reason != NULL) {
        buffer_printf(&text, ": %s", record->reason);
    } else if (record->result == RESULT_FAILED && record->signal != RECORD_UNKNOWN) {
        buffer_printf(&text, " on signal %" PRId64, record->signal);
    } else if (record->result == RESULT_FAILED && record->exit_code != RECORD_UNKNOWN) {
        buffer_printf(&text, " with exit code %" PRId64, record->exit_code);
    }
    run_stats_set_text(&stats->failure, text.data);
    stats->failed_run = record->id;
    buffer_free(&text);
}

static void note_condition(RunStats *stats, const Record *record) {
    const bool skipped = record->result == RESULT_SKIPPED;
    if (!skipped || stats->skipped_since == INSTANT_NONE) {
        stats->skipped_since = skipped ? record->finished : INSTANT_NONE;
    }
    stats->is_dormant = skipped && stats->skipped_since < record->finished - DORMANT_AFTER;
}

void run_stats_note(RunStats *stats, const Record *record, bool retry_follows) {
    note_result(stats, record->result);
    if (record->started != RECORD_UNKNOWN) {
        stats->after_last_from = record->finished;
        note_condition(stats, record);
    }
    if (record->result == RESULT_OK) {
        note_success(stats, record);
    } else if (result_is_failure(record->result) || record->result == RESULT_LOST) {
        note_failure(stats, record);
        stats->failures += !retry_follows;
    } else if (record->result == RESULT_KILLED && stats->trouble == HEALTH_STUCK) {
        note_failure(stats, record);
        stats->failures++;
        stats->trouble = HEALTH_FAILING;
    } else if (record->attempt > 1 && stats->failure != NULL) {
        stats->failures++; /* the retry did not run, so the previous attempt was the last */
    }
}

size_t run_stats_results(const RunStats *stats, RunResult results[MOST_RESULTS]) {
    size_t count = 0;
    for (unsigned age = MOST_RESULTS; age-- > 0;) {
        const uint64_t code = (uint64_t)stats->results >> (RESULT_BITS * age) & RESULT_MASK;
        if (code > 0 && code <= RESULT_COUNT) {
            results[count++] = (RunResult)(code - 1);
        }
    }
    return count;
}

Durations run_stats_durations(const RunStats *stats) {
    uint32_t sorted[MOST_DURATIONS];
    size_t count = 0;
    for (; count < MOST_DURATIONS && stats->durations[count] > 0; count++) {
        size_t at = count;
        for (; at > 0 && sorted[at - 1] > stats->durations[count]; at--) {
            sorted[at] = sorted[at - 1];
        }
        sorted[at] = stats->durations[count];
    }
    if (count == 0) {
        return (Durations){0, RECORD_UNKNOWN, RECORD_UNKNOWN};
    }
    return (Durations){count, sorted[count / 2] * USEC_PER_MSEC, sorted[count - 1] * USEC_PER_MSEC};
}

void job_state_clear(JobState *state) {
    free(state->pending);
    run_stats_free(state->stats);
    *state = job_state_blank();
}

const RunStats *job_state_stats(const JobState *state) {
    return state->stats != NULL ? state->stats : &RUN_STATS_BLANK;
}

RunStats *job_state_edit_stats(JobState *state) {
    if (state->stats == NULL) {
        state->stats = run_stats_copy(&RUN_STATS_BLANK);
    }
    state->stats->first_loaded = job_state_first_loaded(state);
    return state->stats;
}

Instant job_state_first_loaded(const JobState *state) {
    const Instant noted = job_state_stats(state)->first_loaded;
    return noted != INSTANT_NONE ? noted : state->health_since;
}

void job_state_assume_started(JobState *state, Instant instant) {
    if (instant != INSTANT_NONE && state->stats != NULL) {
        state->stats->after_hash = state->stats->awaits_boot = 0;
        state->stats->after_last_from = MAX(state->stats->after_last_from, instant);
    }
    state->seen = MAX(state->seen, instant);
    state->last_run = MAX(state->last_run, instant);
}

void job_state_add_pending(JobState *state, Pending pending) {
    state->pending = memory_resize(state->pending, state->pending_count + 1, sizeof pending);
    state->pending[state->pending_count++] = pending;
}

Pending job_state_take_pending(JobState *state, size_t index) {
    Pending *items = state->pending;
    const Pending taken = items[index];
    memmove(items + index, items + index + 1, (--state->pending_count - index) * sizeof *items);
    if (state->pending_count == 0) {
        free(items);
        state->pending = NULL;
    }
    return taken;
}

JobState job_state_copy(const JobState *state) {
    JobState copy = *state;
    copy.stats = run_stats_copy(state->stats);
    copy.pending = state->pending_count > 0
                       ? memory_copy(state->pending, state->pending_count * sizeof(Pending))
                       : NULL;
    return copy;
}

void run_stats_forget_loss(RunStats *stats) {
    stats->failures -= stats->failures > 0;
    if ((stats->results & RESULT_MASK) == RESULT_LOST + 1) {
        stats->results >>= RESULT_BITS;
    }
}
