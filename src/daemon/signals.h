/* What each signal asks of the daemon. */
#pragma once

#include "daemon/loop/loop.h"

typedef struct Signals Signals;

typedef struct SignalHooks {
    void (*reload)(void *context);
    void (*stop)(void *context);
    void *context;
} SignalHooks;

Signals *signals_take(Loop *loop, const SignalHooks *hooks);
/* Leaves them blocked, so that a second SIGTERM does not cut the last log short. */
void signals_release(Signals *signals);
