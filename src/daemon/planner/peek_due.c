#include "daemon/planner/peek_due.h"

#include "daemon/planner/core.h"

enum { VISITS_PER_RESULT = 4 };

/* A timer also stands for the start of a jitter, the end of a pause or a change of health. */
static bool starts_a_run(const Entry *entry, Instant moment) {
    if (!entry_has_events(entry) || entry->state.paused) {
        return false;
    }
    for (size_t i = 0; i < entry->state.pending_count; i++) {
        if (entry->state.pending[i].due == moment) {
            return true;
        }
    }
    return moment == entry->next_start && entry->job->settings->jitter == 0;
}

PeekDue planner_foresee(const Planner *planner, Instant until, Foreseen *out, size_t most) {
    const Heap *timers = &planner->timers;
    PeekDue peek = {.following = INSTANT_NEVER, .nothing_else = true};
    /* Level by level from the top of the heap, and not below an item that is too late. */
    ARRAY(size_t) reached = {0};
    ARRAY_PUSH(&reached, 0);
    for (size_t visited = 0; visited < reached.count && reached.items[visited] < timers->count;
         visited++) {
        const size_t index = reached.items[visited];
        const HeapItem item = timers->items[index];
        if (item.key > until) {
            peek.following = MIN(peek.following, item.key);
            continue;
        }
        if (peek.count == most || visited >= most * VISITS_PER_RESULT) {
            peek.following = INSTANT_NEVER;
            peek.nothing_else = false;
            break;
        }
        const Entry *entry = CONTAINER_OF(item.place, Entry, timer);
        const bool starts = starts_a_run(entry, item.key);
        peek.nothing_else &= starts && !entry_is_busy(entry);
        if (starts) {
            out[peek.count++] = (Foreseen){entry->job, item.key};
        }
        ARRAY_PUSH(&reached, 2 * index + 1);
        ARRAY_PUSH(&reached, 2 * index + 2);
    }
    free(reached.items);
    return peek;
}
