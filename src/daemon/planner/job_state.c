#include "daemon/planner/job_state.h"

#include <string.h>

void job_state_clear(JobState *marks) {
    free(marks->pending);
    run_stats_free(marks->past);
    *marks = job_state_blank();
}

const RunStats *job_state_stats(const JobState *marks) {
    return marks->past != NULL ? marks->past : &RUN_STATS_BLANK;
}

RunStats *job_state_edit_stats(JobState *marks) {
    if (marks->past == NULL) {
        marks->past = run_stats_copy(&RUN_STATS_BLANK);
    }
    marks->past->first_loaded = job_state_first_loaded(marks);
    return marks->past;
}

Instant job_state_first_loaded(const JobState *marks) {
    const Instant noted = job_state_stats(marks)->first_loaded;
    return noted != INSTANT_NONE ? noted : marks->health_since;
}

void job_state_assume_started(JobState *marks, Instant instant) {
    if (instant != INSTANT_NONE && marks->past != NULL) {
        marks->past->after_print = marks->past->awaits_boot = 0;
        marks->past->rests_from = MAX(marks->past->rests_from, instant);
    }
    marks->seen = MAX(marks->seen, instant);
    marks->last_run = MAX(marks->last_run, instant);
    for (size_t i = marks->pending_count; i-- > 0;) {
        if (marks->pending[i].due <= instant) {
            job_state_take_pending(marks, i);
        }
    }
}

void job_state_add_pending(JobState *marks, Pending pending) {
    marks->pending = memory_resize(marks->pending, marks->pending_count + 1, sizeof pending);
    marks->pending[marks->pending_count++] = pending;
}

Pending job_state_take_pending(JobState *marks, size_t index) {
    Pending *items = marks->pending;
    const Pending taken = items[index];
    memmove(items + index, items + index + 1, (--marks->pending_count - index) * sizeof *items);
    if (marks->pending_count == 0) {
        free(items);
        marks->pending = NULL;
    }
    return taken;
}
