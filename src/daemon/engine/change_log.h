/* Records how each job differs from its stored version: at once for a change that the daemon sees,
 * and in a sweep over all jobs for what happened while it was down or could not save. */
#pragma once

#include "daemon/loop/loop.h"
#include "daemon/loop/notification.h"
#include "daemon/planner/planner.h"
#include "daemon/store/store.h"
#include "jobs/catalog/catalog.h"

typedef struct ChangeLog ChangeLog;

typedef struct ChangeLogParts {
    Loop *loop;
    Bus *bus;
    Store *store;
    const Planner *planner;
    const Catalog *catalog;
} ChangeLogParts;

ChangeLog *change_log_new(const ChangeLogParts *parts);
void change_log_free(ChangeLog *log);

/* The sweep waits between these two, while the planner's jobs are not the catalog's. It takes no
 * job for removed while files from the start are still being read. */
void change_log_begin_switch(ChangeLog *log);
void change_log_end_switch(ChangeLog *log, bool has_late_files);

/* Records a change that takes effect now. `source` is the source_version of the file that made it,
 * or 0 if that is not certain, and `by` may be NULL. */
void change_log_take(ChangeLog *log, const JobChange *change, uint64_t source, const char *by);

/* Does the sweep's work for that job now, if any is left. */
void change_log_sweep_job(ChangeLog *log, const Job *job);

/* Does the sweep's next step. False if it is complete, or has to wait. */
bool change_log_sweep_step(ChangeLog *log);
