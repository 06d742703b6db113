#include "daemon/loop/loop.h"

#include "base/clock.h"
#include "base/memory.h"

enum { SLICE_USEC = 250 };

struct SlicedTask {
    struct event *timer;
    SliceFunction *function;
    void *context;
    bool woken; /* the timer is armed with no wait */
};

Loop *loop_new(void) {
    struct event_config *config = memory_checked(event_config_new());
    /* With a cached time, a timer armed after some work would be late by that work. */
    event_config_set_flag(config, EVENT_BASE_FLAG_PRECISE_TIMER | EVENT_BASE_FLAG_NO_CACHE_TIME |
                                      EVENT_BASE_FLAG_IGNORE_ENV);
    event_config_set_max_dispatch_interval(config, &(struct timeval){0, 200}, -1, PRIORITY_NORMAL);
    Loop *loop = event_base_new_with_config(config);
    event_config_free(config);
    if (loop != NULL) {
        event_base_priority_init(loop, PRIORITY_COUNT); /* new events get PRIORITY_NORMAL */
    }
    return loop;
}

struct event *loop_event(Loop *loop, int fd, short flags, event_callback_fn callback,
                         void *context) {
    return memory_checked(event_new(loop, fd, flags, callback, context));
}

struct event *loop_timer(Loop *loop, event_callback_fn callback, void *context) {
    return loop_event(loop, -1, 0, callback, context);
}

void event_arm(struct event *event, Usec wait) {
    event_add(event, &(struct timeval){wait / USEC_PER_SEC, wait % USEC_PER_SEC});
}

void event_soon(struct event *timer) {
    if (!event_pending(timer, EV_TIMEOUT, NULL)) {
        event_arm(timer, 0);
    }
}

void event_dispose(struct event *event) {
    if (event != NULL) {
        event_free(event);
    }
}

Slice slice_begin(void) {
    return (Slice){{clock_elapsed().since_boot + SLICE_USEC}};
}

bool slice_has_time(Slice slice) {
    return clock_elapsed().since_boot < slice.end.since_boot;
}

static void on_task_timer(UNUSED int fd, UNUSED short what, void *task) {
    sliced_task_run(task);
}

SlicedTask *sliced_task_new(Loop *loop, SliceFunction *function, void *context) {
    SlicedTask *task = NEW(SlicedTask);
    *task = (SlicedTask){loop_timer(loop, on_task_timer, task), function, context, false};
    return task;
}

void sliced_task_free(SlicedTask *task) {
    if (task != NULL) {
        event_free(task->timer);
        free(task);
    }
}

/* Arming the timer again would put off a slice that is about to run. */
static void schedule(SlicedTask *task, Usec wait) {
    if (!task->woken) {
        task->woken = wait <= 0;
        event_arm(task->timer, MAX(wait, 0));
    }
}

void sliced_task_wake(SlicedTask *task) {
    schedule(task, 0);
}

void sliced_task_run(SlicedTask *task) {
    event_del(task->timer);
    task->woken = false;
    const Usec wait = task->function(task->context, slice_begin());
    if (wait != USEC_INFINITY) {
        schedule(task, wait);
    }
}
