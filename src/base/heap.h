/* A binary min-heap whose items can be moved or removed from any position. Each item embeds a
 * HeapPlace, which starts as zero. A zeroed Heap is empty. */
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

/* Adds or moves the item. The key HEAP_ABSENT removes it. */
void heap_set(Heap *heap, HeapPlace *place, int64_t key);

/* The item with the lowest key. For an empty heap, the key is HEAP_ABSENT. */
static inline HeapItem heap_top(const Heap *heap) {
    return heap->count > 0 ? heap->items[0] : (HeapItem){HEAP_ABSENT, NULL};
}

/* The item with the lowest key, if that key is at most `limit`; else NULL. */
static inline HeapPlace *heap_due(const Heap *heap, int64_t limit) {
    return heap_top(heap).key <= limit ? heap_top(heap).place : NULL;
}
