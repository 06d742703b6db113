#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#include "base/hash.h"
#include "base/heap.h"

static void the_top_is_the_lowest_through_any_changes(UNUSED void **state) {
    enum { THINGS = 64 };
    Heap heap = {0};
    HeapPlace places[THINGS] = {{0}};
    int64_t keys[THINGS];
    for (size_t i = 0; i < THINGS; i++) {
        keys[i] = HEAP_ABSENT;
    }
    for (int64_t turn = 0; turn < 20000; turn++) {
        const uint64_t draw = hash_add_number(1, turn);
        const HeapPlace *top = heap_top(&heap).place;
        const size_t thing = top != NULL && turn % 3 == 0 ? (size_t)(top - places) : draw % THINGS;
        keys[thing] = (draw >> 8) % 3 == 0 ? HEAP_ABSENT : (int64_t)((draw >> 16) % 100);
        heap_set(&heap, &places[thing], keys[thing]);

        int64_t lowest = HEAP_ABSENT;
        for (size_t i = 0; i < THINGS; i++) {
            lowest = MIN(lowest, keys[i]);
            assert_int_equal(places[i].position == 0 ? HEAP_ABSENT
                                                     : heap.items[places[i].position - 1].key,
                             keys[i]);
        }
        assert_int_equal(heap_top(&heap).key, lowest);
    }
    free(heap.items);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_top_is_the_lowest_through_any_changes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
