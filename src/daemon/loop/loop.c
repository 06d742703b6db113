#include "daemon/loop/loop.h"

#include "base/memory.h"

Loop *loop_new(void) {
    struct event_config *config = memory_checked(event_config_new());
    /* With a cached time, a timer armed after some work would be late by that work. */
    event_config_set_flag(config, EVENT_BASE_FLAG_PRECISE_TIMER | EVENT_BASE_FLAG_NO_CACHE_TIME |
                                      EVENT_BASE_FLAG_IGNORE_ENV);
    event_config_set_max_dispatch_interval(config, &(struct timeval){0, 200}, -1, PRIORITY_NORMAL);
    Loop *loop = event_base_new_with_config(config);
    event_config_free(config);
    if (loop != NULL) {
        event_base_priority_init(loop, PRIORITY_COUNT); /* new events get the middle one */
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
