/* Turns the start and end of a run into letters for ping-url. */
#pragma once

#include "base/hash.h"
#include "daemon/alerts/alert_retry.h"

/* For NOTIFICATION_RUN_STARTED and NOTIFICATION_RUN_FINISHED, of a job that has a ping-url. */
void pings_post(AlertRetry *alert_retry, Store *store, HashKey host, const Routes *routes,
                const Notification *notification);
