/* The jobs' marks and the history, in SQLite, in a state directory that one daemon holds.
 *
 * Writes gather in one transaction until store_commit. Nothing here fails for the caller: while the
 * database cannot be written, records wait in memory, and store_recover tries again. */
#pragma once

#include "base/error.h"
#include "daemon/planner/job_state.h"
#include "daemon/store/history.h"

typedef struct Store Store;
typedef struct Checkpoint Checkpoint;

typedef struct StoreOptions {
    const char *directory; /* or NULL, to keep all in memory */
    /* Called when saving fails, or works again. It must not call into the store. */
    void (*log)(void *context, bool is_error, const char *message);
    void *context;
    /* Waits a moment while another program has the database locked; false to give up. */
    bool (*wait)(void *context);
} StoreOptions;

/* NULL if the directory cannot be used or is in use, or its database cannot be read. */
Store *store_open(const StoreOptions *options, Instant now, Error *error);
void store_close(Store *store);

/* Whether it outlasts the daemon. */
bool store_is_on_disk(const Store *store);

/* How many ended entries each job keeps. */
void store_set_history(Store *store, size_t entries);
/* Of each user's own jobs: how much output is kept together, and how many that are gone. */
void store_set_user_limits(Store *store, size_t output_bytes, size_t jobs);

/* The highest id ever given out. */
int64_t store_last_id(const Store *store);

/* Runs up to this instant may have started without the marks knowing; or INSTANT_NONE. */
Instant store_uncertain_until(const Store *store);

/* A commit survives the daemon at once, and the machine once this file has been synced. */
const char *store_sync_path(const Store *store);

/* Says whether this boot of the machine is new to the store, and notes it. */
bool store_note_boot(Store *store, const char *boot_id, Instant booted);

/* Blank for an unknown job, and as for a removed one if it has been absent. The caller owns them.
 */
JobState store_load_job_state(Store *store, const char *job, Instant now);
/* Some job's marks are there but could not be read, so its blank ones must not be acted on. Nothing
 * is written from then on, and store_error says why. */
bool store_is_misread(const Store *store);
void store_save_job_state(Store *store, const char *job, const JobState *state);

/* A run as it starts, or any entry as it ends. `output` may be NULL. */
void store_save_record(Store *store, const Record *record, const Buffer *output);

/* Adds to the reason of a run that has ended, unless that has the note already. */
void store_add_note(Store *store, int64_t id, const char *note);

/* For the other files of this folder. The second says whether writes can go ahead. */
struct Database *store_database(Store *store);
bool store_begin(Store *store);

void store_commit(Store *store);

/* Why nothing can be saved; NULL while all is well. */
const char *store_error(const Store *store);

/* Tries to save again, in a new database if the old one is damaged. If it returns true, the caller
 * saves every job's marks and commits, and store_error then says whether it worked. */
bool store_recover(Store *store, Instant now);

/* Between store_recover and the commit, for each run that is going: a new database lacks it. */
void store_restore_run(Store *store, const Record *record);

/* NULL unless one is due. The caller runs it, on any thread, and gives it back. One at a time. */
Checkpoint *store_begin_checkpoint(Store *store);
void checkpoint_run(Checkpoint *checkpoint);
void store_end_checkpoint(Store *store, Checkpoint *checkpoint);

/* How long whoever saves many jobs in a row should pause, so that a checkpoint can catch up: a log
 * that outruns them grows long, and truncating it holds up the loop. Usually 0. */
Usec store_bulk_delay(const Store *store, Elapsed now);

/* After its marks were saved for the last time. If it was a user's own, the one of theirs that went
 * first may be forgotten: renaming jobs must not fill the disk. */
void store_note_removed(Store *store, const char *job, Instant now);

/* Notes which jobs are absent, and forgets those that have been for a month. It looks at a few
 * hundred, and says whether there are more. */
bool store_scan_absent(Store *store, Instant now, bool (*exists)(void *context, const char *job),
                       void *context);

/* The matching records by falling id, each to be freed; then NULL. */
Record *store_next(Store *store, HistoryQuery *query);
/* Ended or not; or NULL. */
Record *store_get(Store *store, int64_t id);
void store_get_output(Store *store, int64_t id, Buffer *out);

Tally store_tally(Store *store, const char *job);

/* If not, reads find nothing. */
bool store_is_readable(const Store *store);
