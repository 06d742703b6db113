/* Follows events of the request's job through all their attempts, for `run`, `rerun` and `logs`. */
#pragma once

#include "daemon/control/call.h"
#include "protocol/capture.h"

typedef struct RunFollower {
    Follower follower;
    Instant first;
    Instant last; /* the following ends with this event */
    Trigger trigger;
    TokenBucket bucket;
    bool lost_output;
} RunFollower;

/* For one event. With `throttles_run`, the run is held back while the client has much to read. */
RunFollower run_follower(Instant scheduled, Trigger trigger, bool throttles_run);

/* For a follower whose state begins with a RunFollower. */
bool run_follower_notify(const Call *call, Follower *follower, const Notification *notification);

/* The fields of the event for NOTIFICATION_RUN_STARTED or NOTIFICATION_RUN_FINISHED. */
json_t *run_event_fields(const Call *call, const Notification *notification);
