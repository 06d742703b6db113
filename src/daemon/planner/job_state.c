#include "daemon/planner/job_state.h"

#include <string.h>

void marks_clear(Marks *marks) {
    free(marks->pending);
    past_free(marks->past);
    *marks = marks_blank();
}

const Past *marks_past(const Marks *marks) {
    return marks->past != NULL ? marks->past : &PAST_BLANK;
}

Past *marks_edit_past(Marks *marks) {
    if (marks->past == NULL) {
        marks->past = past_copy(&PAST_BLANK);
    }
    marks->past->first_loaded = marks_first_loaded(marks);
    return marks->past;
}

Instant marks_first_loaded(const Marks *marks) {
    const Instant noted = marks_past(marks)->first_loaded;
    return noted != INSTANT_NONE ? noted : marks->health_since;
}

void marks_assume_started(Marks *marks, Instant instant) {
    if (instant != INSTANT_NONE && marks->past != NULL) {
        marks->past->after_print = marks->past->awaits_boot = 0;
        marks->past->rests_from = MAX(marks->past->rests_from, instant);
    }
    marks->seen = MAX(marks->seen, instant);
    marks->last_run = MAX(marks->last_run, instant);
    for (size_t i = marks->pending_count; i-- > 0;) {
        if (marks->pending[i].due <= instant) {
            marks_take_pending(marks, i);
        }
    }
}

void marks_add_pending(Marks *marks, Pending pending) {
    marks->pending = memory_resize(marks->pending, marks->pending_count + 1, sizeof pending);
    marks->pending[marks->pending_count++] = pending;
}

Pending marks_take_pending(Marks *marks, size_t index) {
    Pending *items = marks->pending;
    const Pending taken = items[index];
    memmove(items + index, items + index + 1, (--marks->pending_count - index) * sizeof *items);
    if (marks->pending_count == 0) {
        free(items);
        marks->pending = NULL;
    }
    return taken;
}
