/* Where the entries are kept: in slabs, so that none ever moves or has a block of its own. */
#pragma once

#include "daemon/planner/entry.h"

/* Zero is empty. */
typedef struct Slots {
    ARRAY(Entry *) slabs;
    size_t count;
    ARRAY(Entry *) vacant;
} Slots;

/* The caller gives it a job. */
Entry *slots_take(Slots *slots);
void slots_vacate(Slots *slots, Entry *entry);

/* NULL if the slot is vacant, or past the end. */
Entry *slots_at(const Slots *slots, size_t slot);

void slots_free(Slots *slots);
