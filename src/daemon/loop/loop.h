/* The event loop: timers and descriptors on libevent. Only its own thread may touch it. */
#pragma once

#include <event2/event.h>

#include "base/usec.h"

typedef struct event_base Loop;

/* The timer for the next job goes before anything else that is ready. */
enum { PRIORITY_TIMER, PRIORITY_NORMAL, PRIORITY_COUNT };

/* NULL on failure. It is freed with event_base_free. */
Loop *loop_new(void);

/* An event that lives until event_dispose. */
struct event *loop_event(Loop *loop, int fd, short flags, event_callback_fn callback,
                         void *context);
struct event *loop_timer(Loop *loop, event_callback_fn callback, void *context);

void event_arm(struct event *event, Usec wait);
/* Fires the timer after the other events that are ready, unless it is already armed. */
void event_soon(struct event *timer);
/* Takes NULL. */
void event_dispose(struct event *event);

/* Long work on the loop is done in slices, so that a job that becomes due is not delayed. */

/* The time for which one piece of long work may hold the loop. */
typedef struct Slice {
    Elapsed end;
} Slice;

/* For work that must be done all at once. */
#define SLICE_UNLIMITED ((Slice){{USEC_INFINITY}})

/* For work that is one part of another event. A SlicedTask is given its slices. */
Slice slice_begin(void);
bool slice_has_time(Slice slice);

/* Works until it is done or the slice is used up. Returns the wait before its next slice: 0 to go
 * on after the other events that are ready, or USEC_INFINITY to wait for sliced_task_wake. It may
 * free its own task if it returns USEC_INFINITY. */
typedef Usec SliceFunction(void *context, Slice slice);

typedef struct SlicedTask SlicedTask;

/* The task does nothing until it is woken or run. */
SlicedTask *sliced_task_new(Loop *loop, SliceFunction *function, void *context);
/* Takes NULL. */
void sliced_task_free(SlicedTask *task);

/* Schedules a slice for after the other events that are ready, however long it was going to wait.
 */
void sliced_task_wake(SlicedTask *task);
/* Runs a slice now, in place of any that was scheduled. */
void sliced_task_run(SlicedTask *task);
