#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <string.h>

#include <cmocka.h>

#include "base/slab.h"

enum { BLOCKS = 6000 };

/* Each block is filled with its own number, which any overlap would spoil. */
static void blocks_never_overlap(UNUSED void **state) {
    static const size_t SIZES[] = {1, 8, 9, 120, 121, 255, 256, 257};
    static uint8_t *blocks[BLOCKS];
    Slabs slabs = {0};
    unsigned seed = 1;
    for (size_t step = 0; step < (size_t)11 * BLOCKS; step++) {
        const bool ending = step >= (size_t)10 * BLOCKS;
        const size_t i = ending || step < BLOCKS ? step % BLOCKS : (size_t)rand_r(&seed) % BLOCKS;
        const size_t size = SIZES[i % COUNT_OF(SIZES)];
        if (blocks[i] != NULL) {
            assert_true(blocks[i][0] == i % 251 && blocks[i][size - 1] == i % 251);
            slabs_give(&slabs, blocks[i], size);
            blocks[i] = NULL;
        } else if (!ending) {
            blocks[i] = memset(slabs_take(&slabs, size), (int)(i % 251), size);
            assert_int_equal((uintptr_t)blocks[i] % sizeof(void *), 0);
        }
    }
    slabs_free(&slabs);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(blocks_never_overlap)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
