/* Owns the catalog, keeps it in step with the files, and passes each change to the planner and the
 * bus.
 *
 * A change takes effect at one instant, the cutover; after that, no run starts from a replaced
 * version. The planner's entries are updated in slices. A job's `entry` links the two. During that
 * switch, a new job may have no entry yet, and an entry may still point to the old version. */
#pragma once

#include "daemon/engine/change_log.h"
#include "daemon/loop/loop.h"
#include "daemon/loop/notification.h"
#include "daemon/planner/planner.h"
#include "daemon/store/store.h"
#include "jobs/catalog/catalog.h"

/* The author of the pause of an `at` job that may have run already. */
#define PAUSED_BY_DAEMON "polycrond"

typedef struct JobSync JobSync;

typedef struct JobSyncParts {
    Loop *loop;
    Bus *bus;
    Store *store;
    Planner *planner;
    ZoneCache *zones;
    const Zone *zone; /* the local one */
    const ConfigFlags *flags;
    /* Takes ownership of the config that a reload has read, and returns the one that it
     * replaces. */
    Config *(*adopt_config)(void *context, Config *config);
    void (*wake)(void *context); /* the planner has something new */
    void *context;
} JobSyncParts;

/* It borrows the config until that is replaced. */
JobSync *job_sync_new(const JobSyncParts *parts, const Config *config);

/* False if the files are still being read: the config and the zones must then not be freed. */
bool job_sync_free(JobSync *job_sync);

Catalog *job_sync_catalog(const JobSync *job_sync);
ChangeLog *job_sync_change_log(const JobSync *job_sync);

/* The first reading of the files. When it returns, only slow files are still to come. */
void job_sync_load(JobSync *job_sync);

/* Whether the job is from one of those, and is being added. */
bool job_sync_is_late(const JobSync *job_sync, const Job *job);

/* Reads the config, and rescans all files. NOTIFICATION_RELOADED follows. */
void job_sync_reload(JobSync *job_sync);

/* Reads the file with that name, in any job directory, without the usual delay. Returns a ticket.
 * Check job_sync_has_read at each NOTIFICATION_FILES_READ to learn when the file is in force. */
uint64_t job_sync_read_file(JobSync *job_sync, const char *name);
bool job_sync_has_read(const JobSync *job_sync, uint64_t ticket, const char *name);

/* A file that a known caller has just written or removed. */
typedef struct FileEdit {
    const char *name;
    uint64_t source; /* its source_version */
    Instant began;
    const char *by;
} FileEdit;

/* As job_sync_read_file. If the daemon finds that very version, its changes get that author. */
uint64_t job_sync_read_edit(JobSync *job_sync, const FileEdit *edit);

/* NOTIFICATION_FILES_READ follows. */
bool job_sync_is_switching(const JobSync *job_sync);

/* Applies this job's pending change now, if it has one. The job may be the old or the new
 * version. */
void job_sync_hurry(JobSync *job_sync, const Job *job, Now now);
