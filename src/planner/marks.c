#include "planner/marks.h"

#include <string.h>

void marks_assume_started(Marks *marks, Instant instant) {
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
