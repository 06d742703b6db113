/* The pings of ping-url, at the start and end of a run. */
#pragma once

#include "base/hash.h"
#include "daemon/alerts/alert_queue.h"
#include "daemon/loop/notification.h"

typedef struct Pinger {
    AlertQueues *queues;
    Store *store;
    HashKey host;
} Pinger;

/* Queues any ping that is due for a run of the job that has just started or finished. */
void pings_post(const Pinger *pinger, const Job *job, const Routes *routes,
                const Notification *notification);
