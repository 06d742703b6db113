#include "scheduler/marks.h"

#include <string.h>

void marks_assume_started(Marks *marks, Instant instant) {
    marks->seen = MAX(marks->seen, instant);
    marks->last_run = MAX(marks->last_run, instant);
    for (size_t i = marks->pending.count; i-- > 0;) {
        if (marks->pending.items[i].due <= instant) {
            marks_take_pending(marks, i);
        }
    }
}

Pending marks_take_pending(Marks *marks, size_t index) {
    Pending *items = marks->pending.items;
    const Pending taken = items[index];
    memmove(items + index, items + index + 1, (--marks->pending.count - index) * sizeof *items);
    if (marks->pending.count == 0) {
        free(items);
        marks->pending.items = NULL;
        marks->pending.capacity = 0;
    }
    return taken;
}
