/* The slow part of a method, done on a worker while its client waits. */
#pragma once

#include "daemon/control/call.h"
#include "daemon/loop/worker.h"

typedef struct Errands Errands;

/* The first member of whatever the work needs, and of its result. */
typedef struct CallErrand {
    Errand errand; /* the method sets only its `work` */
    /* On the loop: answers or goes on following, and frees it. `call` is NULL if nobody waits. */
    void (*finish)(const Call *call, struct CallErrand *errand);

    Errands *errands;
    const Call *call;
    uid_t uid;
    TAILQ_ENTRY(CallErrand) in_errands;
} CallErrand;

Errands *errands_new(Loop *loop);
void errands_free(Errands *errands);

/* If that user has too many under way, the call is refused and the errand finished without it. */
void call_send_errand(const Call *call, CallErrand *errand);
