#include "base/memory.h"

#include <errno.h>
#include <malloc.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>

void *memory_checked(void *pointer) {
    if (pointer == NULL) {
        fprintf(stderr, "%s: out of memory\n", program_invocation_short_name);
        abort();
    }
    return pointer;
}

void *memory_new(size_t count, size_t size) {
    return memory_checked(calloc(MAX(count, 1), MAX(size, 1)));
}

void *memory_resize(void *pointer, size_t count, size_t size) {
    return memory_checked(reallocarray(pointer, MAX(count, 1), MAX(size, 1)));
}

void *memory_copy(const void *bytes, size_t size) {
    void *copy = memory_resize(NULL, size, 1);
    return size > 0 ? memcpy(copy, bytes, size) : copy;
}

void *memory_grow(void *items, size_t *capacity, size_t needed, size_t size) {
    if (items != NULL && needed <= *capacity) {
        return items;
    }
    *capacity = MAX(needed, *capacity * 2);
    return memory_resize(items, *capacity, size);
}

#ifdef __GLIBC__
void memory_tune(void) {
    /* A fixed threshold. By default glibc raises it whenever a large block is freed, and then keeps
     * up to twice that much unused heap. */
    mallopt(M_MMAP_THRESHOLD, (int)(256 * KIB));
    /* Each per-thread arena reserves 64 MiB of address space, too much under a low RLIMIT_AS. */
    struct rlimit addresses;
    if (getrlimit(RLIMIT_AS, &addresses) == 0 && addresses.rlim_cur < 1024 * MIB) {
        mallopt(M_ARENA_MAX, 1);
    }
}

void memory_trim(void) {
    malloc_trim(0);
}
#else
void memory_tune(void) {
}

void memory_trim(void) {
}
#endif
