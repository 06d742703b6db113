/* The metrics, in Prometheus's text format. Those of the daemon count notifications; those of a job
 * come from the planner and the store, and so outlast a restart. */
#pragma once

#include "daemon/engine/daemon_view.h"
#include "daemon/loop/notification.h"

typedef struct Metrics Metrics;

Metrics *metrics_new(Bus *bus, const DaemonView *view);
void metrics_free(Metrics *metrics);

void metrics_write_daemon(const Metrics *metrics, Buffer *out);

typedef bool JobFilter(const void *context, const Job *job);

/* Appends one job's samples of one family, and advances the position, which starts at 0. The format
 * wants each family's samples together. False after the last. */
bool metrics_write_jobs(const Metrics *metrics, size_t *position, JobFilter *shown,
                        const void *context, Buffer *out);
