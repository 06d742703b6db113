#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#include "base/buffer.h"
#include "daemon/loop/loop.h"

typedef struct Work {
    SlicedTask *task;
    Buffer *trace;
    char name;
    int slices_left;
    Usec wait;
} Work;

/* Uses up each slice, and frees its own task after the last. */
static Usec run_slice(void *context, Slice slice) {
    Work *work = context;
    while (slice_has_time(slice)) {
    }
    buffer_add_char(work->trace, work->name);
    if (--work->slices_left > 0) {
        return work->wait;
    }
    sliced_task_free(work->task);
    return USEC_INFINITY;
}

static void two_tasks_take_turns(UNUSED void **state) {
    Loop *loop = loop_new();
    AUTO_BUFFER trace = {0};
    Work works[] = {{NULL, &trace, 'a', 3, 0}, {NULL, &trace, 'b', 3, 0}};
    for (size_t i = 0; i < COUNT_OF(works); i++) {
        works[i].task = sliced_task_new(loop, run_slice, &works[i]);
        sliced_task_run(works[i].task);
    }
    sliced_task_wake(works[0].task); /* it is already scheduled, and must keep its place */
    event_base_dispatch(loop);
    assert_string_equal(trace.data, "ababab");
    event_base_free(loop);
}

static void waking_a_task_ends_its_wait(UNUSED void **state) {
    Loop *loop = loop_new();
    AUTO_BUFFER trace = {0};
    Work work = {NULL, &trace, 'a', 3, USEC_PER_DAY};
    work.task = sliced_task_new(loop, run_slice, &work);
    sliced_task_run(work.task);
    event_base_loop(loop, EVLOOP_NONBLOCK);
    assert_string_equal(trace.data, "a");
    sliced_task_wake(work.task);
    sliced_task_wake(work.task);
    event_base_loop(loop, EVLOOP_NONBLOCK);
    assert_string_equal(trace.data, "aa");
    sliced_task_free(work.task);
    event_base_free(loop);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(two_tasks_take_turns),
        cmocka_unit_test(waking_a_task_ends_its_wait),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
