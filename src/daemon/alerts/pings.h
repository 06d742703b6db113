/* Turns the start and end of a run into letters for ping-url. */
#pragma once

#include "base/hash.h"
#include "daemon/alerts/alert_retry.h"

/* For NEWS_RUN_STARTED and NEWS_RUN_FINISHED, of a job that has a ping-url. */
void pings_post(Outbox *outbox, Store *store, HashKey host, const Routes *routes, const News *news);
