/* Small blocks without malloc's header and rounding, which add a tenth to a million of them. Each
 * size has slabs of its own, and an empty slab goes back to the system. A Slabs is for one thread
 * at a time, and must not move once it is used. Zero is empty. */
#pragma once

#include "base/memory.h"

enum { SLAB_GRAIN = 8, SLAB_LARGEST = 256 };

typedef struct Slab Slab;

typedef struct Slabs {
    Slab *with_room[SLAB_LARGEST / SLAB_GRAIN + 1]; /* a list for each size */
} Slabs;

/* Of any size, aligned for a pointer, and not zeroed. */
ALLOCATES void *slabs_take(Slabs *slabs, size_t size);
/* With the size that it was taken with. */
void slabs_give(Slabs *slabs, void *block, size_t size);

/* All must have been given back. */
void slabs_free(Slabs *slabs);
