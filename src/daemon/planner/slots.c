#include "daemon/planner/slots.h"

enum { SLAB_SIZE = 256 };

Entry *slots_take(Slots *slots) {
    if (slots->vacant.count > 0) {
        return slots->vacant.items[--slots->vacant.count];
    }
    if (slots->count % SLAB_SIZE == 0) {
        ARRAY_PUSH(&slots->slabs, memory_new(SLAB_SIZE, sizeof(Entry)));
    }
    return &slots->slabs.items[slots->slabs.count - 1][slots->count++ % SLAB_SIZE];
}

void slots_vacate(Slots *slots, Entry *entry) {
    job_state_clear(&entry->state);
    entry->job = NULL;
    ARRAY_PUSH(&slots->vacant, entry);
}

Entry *slots_at(const Slots *slots, size_t slot) {
    if (slot >= slots->count) {
        return NULL;
    }
    Entry *entry = &slots->slabs.items[slot / SLAB_SIZE][slot % SLAB_SIZE];
    return entry->job != NULL ? entry : NULL;
}

void slots_free(Slots *slots) {
    for (size_t i = 0; i < slots->slabs.count; i++) {
        free(slots->slabs.items[i]);
    }
    free(slots->slabs.items);
    free(slots->vacant.items);
}
