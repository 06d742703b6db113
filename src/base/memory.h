/* Allocation that never returns NULL. When memory runs out, the program prints a message and
 * aborts. That is acceptable because every input is bounded, and the daemon's state and running
 * jobs survive a crash. */
#pragma once

#include <stdlib.h>
#include <string.h>

#include "base/macros.h"

#define ALLOCATES __attribute__((returns_nonnull, warn_unused_result))

/* For the result of another allocator: returns it, or aborts if it is NULL. */
__attribute__((returns_nonnull)) void *memory_checked(void *pointer);

/* The memory is zeroed. */
ALLOCATES void *memory_new(size_t count, size_t size);
ALLOCATES void *memory_resize(void *pointer, size_t count, size_t size);
ALLOCATES void *memory_copy(const void *bytes, size_t size);
ALLOCATES void *memory_grow(void *items, size_t *capacity, size_t needed, size_t size);

/* Configures malloc for a long-running program. Call it before starting any thread. */
void memory_tune(void);
/* Returns free pages to the system. It is slow, so do not call it from the event loop. */
void memory_trim(void);

#define NEW(type) ((type *)memory_new(1, sizeof(type)))

/* A growable array. A zeroed one is empty. Its owner frees `items`. */
#define ARRAY(type)      \
    struct {             \
        type *items;     \
        size_t count;    \
        size_t capacity; \
    }

#define ARRAY_PUSH(array, ...)                                                               \
    do {                                                                                     \
        (array)->items = memory_grow((array)->items, &(array)->capacity, (array)->count + 1, \
                                     sizeof(__typeof__(*(array)->items)));                   \
        (array)->items[(array)->count] = (__VA_ARGS__);                                      \
        (array)->count++;                                                                    \
    } while (false)

/* Keeps the order. */
#define ARRAY_REMOVE(array, index)                                  \
    memmove((array)->items + (index), (array)->items + (index) + 1, \
            (--(array)->count - (index)) * sizeof(__typeof__(*(array)->items)))

static inline void free_p(void *variable) {
    free(*(void **)variable);
}

#define AUTO_FREE CLEANUP(free_p)
