/* The jobs' state and the history, in SQLite, in a state directory that one daemon has locked.
 *
 * Writes collect in one transaction until store_commit. They never fail for the caller: while the
 * database cannot be written, records wait in memory, and store_retry tries again. */
#pragma once

#include "base/error.h"
#include "base/list.h"
#include "base/text.h"
#include "daemon/planner/job_state.h"
#include "daemon/store/database.h"
#include "daemon/store/history.h"

typedef struct Store Store;
typedef struct Checkpoint Checkpoint;

typedef struct StoreOptions {
    const char *directory; /* or NULL, to keep everything in memory */
    const char *lock_copy; /* where to keep a copy of the lock file's line; or NULL */
    /* Called when a trouble begins or ends. It must not call into the store. */
    void (*log)(void *context, bool is_error, const char *message);
    void *context;
    /* Called while another program has the database locked. It waits briefly, or returns false to
     * give up. */
    bool (*wait)(void *context);
    void (*wants_commit)(void *context); /* soon, from the event loop; or NULL */
    /* Called from within a commit that failed and is tried again. It must save the states of those
     * jobs, whose names each end in a NUL, and the alerts. Without names, it must save every job's
     * state and call store_restore_run for each active run. May be NULL. */
    void (*rewrite)(void *context, const Buffer *jobs);
} StoreOptions;

/* NULL if the directory cannot be used or is in use, or its database cannot be read. */
Store *store_open(const StoreOptions *options, Instant now, Error *error);
void store_close(Store *store);

/* Whether the state survives a restart of the daemon. */
bool store_is_on_disk(const Store *store);

/* How many ended entries each job keeps, and how many changes. */
void store_set_history(Store *store, size_t entries);
size_t store_history_limit(const Store *store);
/* Beyond this, store_trim drops old output. 0 is the default. */
void store_set_max_size(Store *store, size_t bytes);
/* The limits for each user's own jobs: their total stored output, and how many removed jobs are
 * remembered. */
void store_set_user_limits(Store *store, size_t output_bytes, size_t jobs);

/* The highest id ever given out. */
int64_t store_last_id(const Store *store);

/* Whether the database has replaced a damaged one, or lacks runs that are known to have started. */
bool store_is_incomplete(const Store *store);

/* Runs up to this instant may have started without being in that stored state, or for NULL in some
 * job's; or INSTANT_NONE. */
Instant store_uncertain_until(const Store *store, const JobState *loaded);
/* The same instant from the latest start, of any daemon, that found runs missing. */
Instant store_last_gap(const Store *store);

/* A commit survives a crash of the daemon at once. It survives a power cut once this file has been
 * synced. */
const char *store_sync_path(const Store *store);

/* Records this boot of the machine, and returns whether it is new. */
bool store_note_boot(Store *store, const char *boot_id, Instant booted);

/* Blank for an unknown job. A job that was absent for more than a few minutes is treated as removed
 * and added again. The caller owns the state. */
JobState store_load_job_state(Store *store, const char *job, Instant now);
/* Whether some job's stored state could not be read, or anything before the first commit. What was
 * returned must not be acted on. Nothing more is written, and store_error gives the reason. */
bool store_is_misread(const Store *store);
void store_save_job_state(Store *store, const char *job, const JobState *state);

/* Saves a run when it starts, and any history entry when it ends. `output` may be NULL. Its first
 * `start` bytes are not in it, as they have been saved in parts. */
void store_save_record(Store *store, const Record *record, const Buffer *output, size_t start);
/* A part does not wait in memory. If it cannot be saved, the output says that it is missing. */
void store_save_output_part(Store *store, int64_t id, size_t start, const Buffer *bytes);

/* Appends to the reason of a run that has ended, unless it already has the note. */
void store_add_note(Store *store, int64_t id, const char *note);

/* Only for the other files in this folder. */
Database *store_database(Store *store);
bool store_begin(Store *store);
/* Within the transaction. While the store is failing, the query does nothing. */
Query store_begin_query(Store *store, Statement statement);

/* These two are only for engine/tick.c, which owns every commit. A commit that fails is tried
 * again at once: with reserved space, or in a new database if the old one is damaged or gone. */
void store_commit(Store *store);
void store_call_waiters(Store *store);

/* Work that must not be done until the writes before it are committed. Its owner removes the link
 * before it frees it. */
typedef struct CommitWaiter {
    ListLink link;
    void (*committed)(void *context); /* also if the commit failed */
    void *context;
} CommitWaiter;

/* False if there is nothing to commit. Otherwise it asks for a commit, after which the waiter is
 * called. That may be NULL. */
bool store_request_commit(Store *store, CommitWaiter *waiter);

/* After work on all jobs: gives the cached pages back to the system, once they are committed. */
void store_release_memory(Store *store);

/* Why nothing can be saved; NULL while all is well. */
const char *store_error(const Store *store);

/* Appends all that is wrong with the state, as sentences for the administrator. */
void store_add_troubles(const Store *store, Texts *troubles);
/* The paths of the files that tell of lost state. Each is one of those troubles. */
const Texts *store_losses(const Store *store);

/* Call store_check_files when one of these may have been removed or replaced. */
void store_each_file(const Store *store, void (*visit)(void *context, const char *path),
                     void *context);
void store_check_files(Store *store);

/* Whether store_retry should be called every few seconds. It commits what could not be saved, and
 * refills the reserved space. */
bool store_needs_retry(const Store *store);
void store_retry(Store *store);

/* Takes one small step in deleting output that is no longer wanted. False if there was none. */
bool store_trim(Store *store);

/* Only for the hook `rewrite`. */
void store_restore_run(Store *store, const Record *record);

/* Returns NULL unless a checkpoint is due. The caller runs it on any thread, and then ends it. Only
 * one may exist at a time. */
Checkpoint *store_begin_checkpoint(Store *store);
void checkpoint_run(Checkpoint *checkpoint);
void store_end_checkpoint(Store *store, Checkpoint *checkpoint);

/* How long to pause while saving many jobs, so that a checkpoint can catch up; usually 0. Otherwise
 * the write-ahead log grows long, and truncating it blocks the loop. */
Usec store_bulk_delay(const Store *store, Elapsed now);

/* Call after the job's state was saved for the last time. For a user's own job, it may delete that
 * user's oldest removed jobs, so that renaming jobs cannot fill the disk. */
void store_note_removed(Store *store, const char *job, Instant now);

/* Marks stored jobs that no longer exist as absent, and deletes those absent for a month. Each call
 * checks a few hundred, and returns whether there are more. */
bool store_scan_absent(Store *store, Instant now, bool (*exists)(void *context, const char *job),
                       void *context);

/* Returns the next matching record, newest first, or NULL. The caller frees it. */
Record *store_next(Store *store, HistoryQuery *query);
/* The record, whether or not it has ended; or NULL. The caller frees it. */
Record *store_get(Store *store, int64_t id);
/* The same for a shared job. It also finds a record that could not be saved. */
Record *store_get_by_fleet_id(Store *store, const char *job, int64_t fleet_id);
/* False if it has no output, or that cannot be read. */
bool store_get_output(Store *store, int64_t id, Buffer *out);
/* At least the last 2 KiB. */
void store_get_output_end(Store *store, int64_t id, Buffer *out);

Tally store_tally(Store *store, const char *job);

/* If it is not readable, queries find nothing. */
bool store_is_readable(const Store *store);
