/* The event loop: timers and descriptors on libevent. Only its own thread may touch it. */
#pragma once

#include <event2/event.h>

#include "base/usec.h"

typedef struct event_base Loop;

/* The timer for the next job goes before anything else that is ready. */
enum { PRIORITY_TIMER, PRIORITY_NORMAL, PRIORITY_COUNT };

/* How long, in microseconds, a piece of long work may hold the loop before it gives way. */
#define LOOP_SLICE 250

/* NULL on failure. It is freed with event_base_free. */
Loop *loop_new(void);

/* An event that lives until event_dispose. */
struct event *loop_event(Loop *loop, int fd, short flags, event_callback_fn callback,
                         void *context);
struct event *loop_timer(Loop *loop, event_callback_fn callback, void *context);

void event_arm(struct event *event, Usec wait);
/* Fires the timer once all else that is ready has had its turn, unless it is armed already. */
void event_soon(struct event *timer);
/* Takes NULL. */
void event_dispose(struct event *event);
