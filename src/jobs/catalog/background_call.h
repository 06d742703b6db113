/* Runs a function on a thread of its own, for a caller that may stop waiting for it, or lose
 * interest in it. */
#pragma once

#include "base/usec.h"

typedef struct BackgroundCall BackgroundCall;

typedef struct BackgroundWork {
    void (*run)(void *data);
    void (*discard)(void *data); /* frees the data of an abandoned call, on any thread */
    void *data;
    /* Called on the call's thread, if it ends after background_call_start has returned. */
    void (*on_done)(void *context);
    void *context;
} BackgroundWork;

/* Waits for at most that long. Without a thread, it does the work itself. */
BackgroundCall *background_call_start(const BackgroundWork *work, Usec patience);

/* If the work is done, frees the call and returns true. The data is then the caller's again. */
bool background_call_collect(BackgroundCall *call);

/* Does not wait. `on_done` is not called after this. */
void background_call_abandon(BackgroundCall *call);
