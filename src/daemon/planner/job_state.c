#include "daemon/planner/job_state.h"

#include <string.h>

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
    for (size_t i = state->pending_count; i-- > 0;) {
        if (state->pending[i].due <= instant) {
            job_state_take_pending(state, i);
        }
    }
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
