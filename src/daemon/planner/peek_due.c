#include "daemon/planner/peek_due.h"

#include "daemon/planner/core.h"

enum { LOOKS_PER_FIND = 4 };

/* A timer also stands for the start of a jitter, the end of a pause or a change of health. */
static bool starts_a_run(const Entry *entry, Instant moment) {
    if (!entry_has_events(entry) || entry->marks.paused) {
        return false;
    }
    for (size_t i = 0; i < entry->marks.pending_count; i++) {
        if (entry->marks.pending[i].due == moment) {
            return true;
        }
    }
    return moment == entry->next_start && entry->job->settings->jitter == 0;
}

PeekDue planner_foresee(const Planner *planner, Instant until, Foreseen *out, size_t most) {
    const Heap *timers = &planner->timers;
    PeekDue sight = {.following = INSTANT_NEVER, .nothing_else = true};
    /* Level by level from the top of the heap, and not below an item that is too late. */
    ARRAY(size_t) reached = {0};
    ARRAY_PUSH(&reached, 0);
    for (size_t look = 0; look < reached.count && reached.items[look] < timers->count; look++) {
        const size_t index = reached.items[look];
        const HeapItem item = timers->items[index];
        if (item.key > until) {
            sight.following = MIN(sight.following, item.key);
            continue;
        }
        if (sight.count == most || look >= most * LOOKS_PER_FIND) {
            sight.following = INSTANT_NEVER;
            sight.nothing_else = false;
            break;
        }
        const Entry *entry = CONTAINER_OF(item.place, Entry, timer);
        const bool starts = starts_a_run(entry, item.key);
        sight.nothing_else &= starts && !entry_is_busy(entry);
        if (starts) {
            out[sight.count++] = (Foreseen){entry->job, item.key};
        }
        ARRAY_PUSH(&reached, 2 * index + 1);
        ARRAY_PUSH(&reached, 2 * index + 2);
    }
    free(reached.items);
    return sight;
}
