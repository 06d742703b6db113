#include "base/slab.h"

#include <sys/mman.h>

/* Also a slab's alignment, by which a block finds it. */
#define SLAB_SIZE (64 * KIB)

/* A sanitizer sees only into what malloc gives. */
#if defined(__SANITIZE_ADDRESS__)
#define BY_MALLOC true
#elif defined(__has_feature)
#define BY_MALLOC __has_feature(address_sanitizer)
#else
#define BY_MALLOC false
#endif

typedef struct Vacancy {
    struct Vacancy *next;
} Vacancy;

struct Slab {
    Slab *next;
    Slab **back;        /* to what points here; NULL while it is full */
    Vacancy *vacant;    /* blocks that were given back */
    uint32_t untouched; /* the offset from which none was ever taken */
    uint32_t taken;
};

static void enlist(Slab **list, Slab *slab) {
    slab->next = *list;
    slab->back = list;
    if (*list != NULL) {
        (*list)->back = &slab->next;
    }
    *list = slab;
}

static void delist(Slab *slab) {
    *slab->back = slab->next;
    if (slab->next != NULL) {
        slab->next->back = slab->back;
    }
    slab->back = NULL;
}

static char *map(size_t size) {
    void *start = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return memory_checked(start != MAP_FAILED ? start : NULL);
}

/* The kernel puts a mapping right below the last, so all but the first try is usually aligned. */
static Slab *slab_new(void) {
    char *start = map(SLAB_SIZE);
    if ((uintptr_t)start % SLAB_SIZE != 0) {
        munmap(start, SLAB_SIZE);
        start = map(2 * SLAB_SIZE);
        const size_t before = SLAB_SIZE - (uintptr_t)start % SLAB_SIZE;
        munmap(start, before);
        start += before;
        if (before < SLAB_SIZE) {
            munmap(start + SLAB_SIZE, SLAB_SIZE - before);
        }
    }
    *(Slab *)start = (Slab){.untouched = sizeof(Slab)};
    return (Slab *)start;
}

static size_t grains(size_t size) {
    return (MAX(size, sizeof(Vacancy)) + SLAB_GRAIN - 1) / SLAB_GRAIN;
}

void *slabs_take(Slabs *slabs, size_t size) {
    if (BY_MALLOC || size > SLAB_LARGEST) {
        return memory_resize(NULL, size, 1);
    }
    Slab **list = &slabs->with_room[grains(size)];
    size = grains(size) * SLAB_GRAIN;
    if (*list == NULL) {
        enlist(list, slab_new());
    }
    Slab *slab = *list;
    void *block = slab->vacant;
    if (block != NULL) {
        slab->vacant = slab->vacant->next;
    } else {
        block = (char *)slab + slab->untouched;
        slab->untouched += (uint32_t)size;
    }
    slab->taken++;
    if (slab->vacant == NULL && slab->untouched + size > SLAB_SIZE) {
        delist(slab);
    }
    return block;
}

void slabs_give(Slabs *slabs, void *block, size_t size) {
    if (BY_MALLOC || size > SLAB_LARGEST) {
        free(block);
        return;
    }
    Slab **list = &slabs->with_room[grains(size)];
    Slab *slab = (Slab *)((char *)block - (uintptr_t)block % SLAB_SIZE);
    *(Vacancy *)block = (Vacancy){slab->vacant};
    slab->vacant = block;
    if (slab->back == NULL) {
        enlist(list, slab);
    }
    /* The last with room stays, or one block taken and given back would map a slab each time. */
    if (--slab->taken == 0 && (*list != slab || slab->next != NULL)) {
        delist(slab);
        munmap(slab, SLAB_SIZE);
    }
}

void slabs_free(Slabs *slabs) {
    for (size_t i = 0; i < COUNT_OF(slabs->with_room); i++) {
        for (Slab *slab; (slab = slabs->with_room[i]) != NULL;) {
            delist(slab);
            munmap(slab, SLAB_SIZE);
        }
    }
}
