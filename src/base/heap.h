/* A binary min-heap of things that can be moved or removed wherever they stand. Each thing embeds
 * a HeapPlace, which starts at zero. Zero is an empty heap. */
#pragma once

#include "base/memory.h"

#define HEAP_ABSENT INT64_MAX

typedef struct HeapPlace {
    uint32_t position; /* from 1; 0 when not in the heap */
} HeapPlace;

typedef struct HeapItem {
    int64_t key;
    HeapPlace *place;
} HeapItem;

typedef ARRAY(HeapItem) Heap;

/* Adds or moves the thing; the key HEAP_ABSENT removes it. */
void heap_set(Heap *heap, HeapPlace *place, int64_t key);

/* The item with the lowest key. That of an empty heap is HEAP_ABSENT. */
static inline HeapItem heap_top(const Heap *heap) {
    return heap->count > 0 ? heap->items[0] : (HeapItem){HEAP_ABSENT, NULL};
}

/* The thing with the lowest key, unless that is above `limit`; else NULL. */
static inline HeapPlace *heap_due(const Heap *heap, int64_t limit) {
    return heap_top(heap).key <= limit ? heap_top(heap).place : NULL;
}
