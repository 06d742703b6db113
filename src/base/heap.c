#include "base/heap.h"

static void put(Heap *heap, size_t index, HeapItem item) {
    heap->items[index] = item;
    item.place->position = (uint32_t)index + 1;
}

/* Fills the hole at `index` with the item, moving the hole up or down to where the item belongs. */
static void sift(Heap *heap, size_t index, HeapItem item) {
    while (index > 0 && item.key < heap->items[(index - 1) / 2].key) {
        put(heap, index, heap->items[(index - 1) / 2]);
        index = (index - 1) / 2;
    }
    for (size_t child; (child = 2 * index + 1) < heap->count; index = child) {
        child += child + 1 < heap->count && heap->items[child + 1].key < heap->items[child].key;
        if (heap->items[child].key >= item.key) {
            break;
        }
        put(heap, index, heap->items[child]);
    }
    put(heap, index, item);
}

void heap_set(Heap *heap, HeapPlace *place, int64_t key) {
    const HeapItem item = {key, place};
    if (place->position == 0) {
        if (key != HEAP_ABSENT) {
            ARRAY_PUSH(heap, item);
            sift(heap, heap->count - 1, item);
        }
        return;
    }
    const size_t index = place->position - 1;
    if (key != HEAP_ABSENT) {
        sift(heap, index, item);
        return;
    }
    place->position = 0;
    if (index < --heap->count) {
        sift(heap, index, heap->items[heap->count]);
    }
}
