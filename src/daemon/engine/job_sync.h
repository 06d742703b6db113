/* Has the catalog follow the files, and carries each change in it to the planner and the news. It
 * owns the catalog.
 *
 * A change comes into force at one instant, the cutover, and no run starts by a version that it
 * replaced. The planner's entries follow in slices. A job's `holder` is its Entry; while the roster
 * is switching, a new job may have none yet, and another's may still show the outgoing version. */
#pragma once

#include "daemon/loop/loop.h"
#include "daemon/loop/notification.h"
#include "daemon/planner/planner.h"
#include "daemon/store/store.h"
#include "jobs/catalog/catalog.h"

typedef struct JobSync JobSync;

typedef struct JobSyncParts {
    Loop *loop;
    Bus *bus;
    Store *store;
    Planner *planner;
    ZoneCache *zones;
    const Zone *zone; /* the local one */
    const ConfigFlags *flags;
    /* Takes over the config that a reload has read, and gives up the one that it replaces. */
    Config *(*adopt_config)(void *context, Config *config);
    void (*wake)(void *context); /* the planner has something new */
    void *context;
} JobSyncParts;

/* It borrows the config until that is replaced. */
JobSync *job_sync_new(const JobSyncParts *parts, const Config *config);

/* False if the files are still being read: the config and the zones must then not be freed. */
bool job_sync_free(JobSync *job_sync);

Catalog *job_sync_catalog(const JobSync *job_sync);

/* The first reading of the files, which is over when it returns. */
void job_sync_load(JobSync *job_sync);

/* Reads the config, and looks at every file again. NOTIFICATION_RELOADED follows. */
void job_sync_reload(JobSync *job_sync);

/* Reads the file with that name, in any directory of jobs, without the usual pause. At the
 * NOTIFICATION_FILES_READ that follows once it is in force, job_sync_has_read is true of the
 * ticket. */
uint64_t job_sync_read_file(JobSync *job_sync, const char *name);
bool job_sync_has_read(const JobSync *job_sync, uint64_t ticket, const char *name);

/* NOTIFICATION_FILES_READ follows. */
bool job_sync_is_switching(const JobSync *job_sync);

/* Takes the change of this job out of turn, if it has one. It may be either version. */
void job_sync_hurry(JobSync *job_sync, const Job *job, Now now);
