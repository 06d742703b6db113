#include "daemon/store/store.h"

#include <sqlite3.h>
#include <string.h>

#include "base/clock.h"
#include "daemon/store/output_rows.h"
#include "daemon/store/rows.h"
#include "daemon/store/state_files.h"
#include "jobs/model/summary.h"
#include "jobs/model/user_limits.h"

#define UNSAVED_LIMIT (16 * MIB)
#define UNSAVED_NAMES_LIMIT MIB
#define FIRST_RELEASE ((off_t)(16 * KIB))
/* Of a run's output, once half of the reserve is used. */
#define SHORT_OUTPUT (2 * KIB)
#define RECORD_SIZE (KIB / 2)
/* A job file that is generated or mounted during the boot may appear a little after the daemon
 * starts. */
#define BRIEF_ABSENCE (10 * USEC_PER_MINUTE)
#define ABSENCE_LIMIT (30 * USEC_PER_DAY)

#define BRIEF_CHECKPOINT (5 * USEC_PER_MSEC)
#define BULK_DELAY (2 * USEC_PER_MSEC)
#define BULK_WAIT_LIMIT (500 * USEC_PER_MSEC) /* for one checkpoint */

enum { JOBS_PER_SCAN = 500, MOST_REPEATS = 3 };
/* Sizes of the write-ahead log. */
enum { CHECKPOINT_PAGES = 500, LONG_LOG_PAGES = 8000, LONGEST_LOG_PAGES = 128000 };

typedef struct Unsaved {
    Record *record;
    Buffer output;
    size_t start;
} Unsaved;

struct Store {
    StoreOptions options;
    List commit_waiters;
    StateFiles files;
    Database database;
    size_t history;
    size_t user_output;
    size_t user_jobs;
    Trimming trimming;
    int64_t last_id;
    char *boot_id;
    Instant uncertain_until;
    Instant last_gap;
    bool must_note_loss; /* in a loss file */

    /* What the open transaction has, or all since saving failed. */
    ARRAY(Unsaved) unsaved;
    size_t unsaved_size;
    size_t dropped;      /* records that did not fit in `unsaved` */
    Buffer unsaved_jobs; /* the names of the states, each with its NUL */
    bool rewrites_all;

    int copied_pages;         /* log pages that the last checkpoint copied */
    int repeats;              /* consecutive checkpoints that did not catch up with new commits */
    Elapsed bulk_waits_until; /* while a checkpoint is under way; otherwise 0 */
    bool misread;
    bool releases_memory; /* after the next commit */
    bool has_started;     /* the first commit has been tried */
    bool is_failing;      /* the last commit failed, even when tried again */
    bool reserve_logged;  /* as being in use */
    char *scanned_up_to;  /* the name that store_scan_absent has reached */
};

static bool holds_state(const char *path) {
    struct stat status;
    return stat(path, &status) == 0 ? status.st_size > 0 : errno != ENOENT;
}

/* Fails if there is state that cannot be read. Starting without it would run paused jobs, and then
 * overwrite their state. */
static bool open_on_disk(Store *store, Error *error) {
    const StoreOptions *options = &store->options;
    StateFiles *files = &store->files;
    Database *database = &store->database;
    if (!state_files_take(files, options->directory, error)) {
        return false;
    }
    const bool had_state = holds_state(files->path);
    if (options->lock_copy != NULL) {
        state_lock_keep_copy(&files->lock, options->lock_copy);
    }
    state_files_open(files, database);
    if (database->locked && options->wait != NULL) {
        state_files_log(files, true, "another program has %s locked; waiting for it", files->name);
        while (database->locked && options->wait(options->context)) {
            state_files_open(files, database);
        }
    }
    /* What opening did not need goes back, or a program that fills the disk would take it. */
    reserve_take_back(&files->reserve);
    return database->connection != NULL || !had_state || files->was_damaged || database->damaged ||
           error_set(error, "cannot use %s: %s", files->name, database->failure.message);
}

static bool open_in_memory(Store *store, Error *error) {
    store->files.path = text_copy(DATABASE_IN_MEMORY);
    store->files.log_path = text_copy("");
    return database_open(&store->database, DATABASE_IN_MEMORY) ||
           error_set(error, "cannot keep the state in memory: %s", store->database.failure.message);
}

static int64_t read_last_id(Store *store) {
    Query query = query_begin(&store->database, SQL_LAST_ID);
    const int64_t id = query_step(&query) ? query_number(&query) : 0;
    query_end(&query);
    return id;
}

/* Finds out whether the database has all that earlier daemons did. */
static void check_completeness(Store *store, Instant now) {
    StateFiles *files = &store->files;
    int64_t saved_id = read_last_id(store);
    if (store->database.damaged && files->directory != NULL) {
        state_files_open(files, &store->database);
        saved_id = read_last_id(store);
    }
    store->last_id = MAX(saved_id, files->lock.last_id);
    if (saved_id < files->lock.last_id) {
        store->uncertain_until = files->lock.last_start;
    } else if (state_files_are_copies(files, &store->database)) {
        store->uncertain_until = now;
        state_files_log(files, true,
                        "the state in %s is a copy, for example from a backup, so it is not known "
                        "what has run since the copy was made",
                        files->directory);
    }
    const Instant gap = database_get_fact(&store->database, "last gap");
    store->last_gap = MAX(store->uncertain_until, gap <= now ? gap : INSTANT_NONE);
    if (files->lock.has_unsaved) {
        state_files_log(files, true,
                        "the previous daemon stopped while it could not save the state; its "
                        "unsaved results, pauses and alerts are lost");
    }
    store->must_note_loss =
        files->lock.has_unsaved || (store->uncertain_until != INSTANT_NONE && !files->was_damaged);
}

/* With these, the next daemon does not report the same loss again. */
static void save_facts(Store *store) {
    if (store_begin(store)) {
        state_files_note_births(&store->files, &store->database);
    }
    if (store_is_incomplete(store) && store_begin(store)) {
        database_put_fact(&store->database, "last id",
                          MAX(store->last_id, store->files.lock.last_id));
        database_put_fact(&store->database, "last gap", store->last_gap);
    }
}

Store *store_open(const StoreOptions *options, Instant now, Error *error) {
    Store *store = NEW(Store);
    *store = (Store){.options = *options,
                     .files = {options->log, options->context, .lock = NO_STATE_LOCK},
                     .history = SIZE_MAX / 2,
                     .user_output = SIZE_MAX / 2,
                     .user_jobs = SIZE_MAX / 2,
                     .uncertain_until = INSTANT_NONE};
    if (!(options->directory != NULL ? open_on_disk : open_in_memory)(store, error)) {
        store_close(store);
        return NULL;
    }
    check_completeness(store, now);
    save_facts(store);
    return store;
}

static void clear_unsaved(Store *store) {
    for (size_t i = 0; i < store->unsaved.count; i++) {
        free(store->unsaved.items[i].record);
        buffer_free(&store->unsaved.items[i].output);
    }
    store->unsaved.count = store->unsaved_size = store->dropped = 0;
    buffer_free(&store->unsaved_jobs);
    store->rewrites_all = false;
}

void store_close(Store *store) {
    if (store == NULL) {
        return;
    }
    if (store->is_failing && !store->misread) {
        size_t ended = store->dropped;
        for (size_t i = 0; i < store->unsaved.count; i++) {
            ended += store->unsaved.items[i].record->result != RESULT_NONE;
        }
        state_files_log(&store->files, true,
                        "the state is still not saved: %zu result%s, and any pauses and waiting "
                        "alerts since saving failed, are lost",
                        ended, text_plural(ended));
    }
    database_close(&store->database);
    clear_unsaved(store);
    state_files_release(&store->files);
    free(store->unsaved.items);
    free(store->boot_id);
    free(store->scanned_up_to);
    free(store);
}

bool store_is_on_disk(const Store *store) {
    return store->files.directory != NULL;
}

void store_set_history(Store *store, size_t entries) {
    store->history = entries;
}

size_t store_history_limit(const Store *store) {
    return store->history;
}

void store_set_max_size(Store *store, size_t bytes) {
    store->trimming.limit = bytes;
}

void store_set_user_limits(Store *store, size_t output_bytes, size_t jobs) {
    store->user_output = output_bytes;
    store->user_jobs = jobs;
}

int64_t store_last_id(const Store *store) {
    return store->last_id;
}

bool store_is_incomplete(const Store *store) {
    return store->uncertain_until != INSTANT_NONE || store->files.was_damaged;
}

Instant store_uncertain_until(const Store *store, const JobState *loaded) {
    const bool may_be_lost = (store->files.was_damaged || store->database.damaged) &&
                             (loaded == NULL || loaded->fingerprint == 0);
    return MAX(store->uncertain_until, may_be_lost ? store->files.lock.last_start : INSTANT_NONE);
}

Instant store_last_gap(const Store *store) {
    return store->last_gap;
}

const char *store_sync_path(const Store *store) {
    return store->files.log_path;
}

Database *store_database(Store *store) {
    return &store->database;
}

const char *store_error(const Store *store) {
    return store->database.failed ? store->database.failure.message : NULL;
}

const Texts *store_losses(const Store *store) {
    return &store->files.losses;
}

void store_add_troubles(const Store *store, Texts *troubles) {
    const StateFiles *files = &store->files;
    if (store_error(store) != NULL) {
        ARRAY_PUSH(troubles, text_format("the state cannot be saved: %s", store_error(store)));
    } else if (reserve_is_in_use(&files->reserve)) {
        ARRAY_PUSH(troubles,
                   text_format("the disk that holds %s is full or nearly full; %jd KiB are left of "
                               "the space that was reserved for the state",
                               files->path, (intmax_t)files->reserve.size / (intmax_t)KIB));
    }
    for (size_t i = 0; i < files->losses.count; i++) {
        ARRAY_PUSH(troubles, loss_file_explain(files->losses.items[i]));
    }
}

void store_each_file(const Store *store, void (*visit)(void *context, const char *path),
                     void *context) {
    const StateFiles *files = &store->files;
    const char *const paths[] = {files->name, files->log_path, files->lock.path};
    for (size_t i = 0; store_is_on_disk(store) && i < COUNT_OF(paths) + files->losses.count; i++) {
        visit(context, i < COUNT_OF(paths) ? paths[i] : files->losses.items[i - COUNT_OF(paths)]);
    }
}

static void update_losses(Store *store) {
    StateFiles *files = &store->files;
    if (state_files_list_losses(files)) {
        const size_t count = files->losses.count;
        AUTO_FREE char *text = count > 0 ? loss_file_explain(files->losses.items[count - 1]) : NULL;
        state_files_log(files, count > 0, "%s",
                        count > 0 ? text : "the marker files for lost state have been deleted");
    }
}

void store_check_files(Store *store) {
    state_files_check(&store->files, &store->database);
    update_losses(store);
    store_request_commit(store, NULL);
}

/* Opens a transaction, and returns whether writes can go ahead. Reads in bulk call it too, which
 * saves SQLite from locking for each one. */
bool store_begin(Store *store) {
    if (!store->database.failed && !database_in_transaction(&store->database)) {
        database_run(&store->database, SQL_BEGIN);
    }
    return !store->database.failed;
}

Query store_begin_query(Store *store, Statement statement) {
    return store_begin(store) ? query_begin(&store->database, statement)
                              : (Query){.database = &store->database};
}

static void save_boot(Store *store) {
    if (store->boot_id != NULL && store_begin(store)) {
        AUTO_QUERY query = query_begin(&store->database, SQL_PUT_FACT);
        query_bind_text(&query, "boot");
        query_bind_text(&query, store->boot_id);
        query_step(&query);
    }
}

bool store_note_boot(Store *store, const char *boot_id, Instant booted) {
    store->boot_id = text_copy(boot_id);
    Query query = query_begin(&store->database, SQL_GET_FACT);
    query_bind_text(&query, "boot");
    const bool known = query_step(&query) && text_equal(query_text(&query), boot_id);
    query_end(&query);
    if (!known) {
        save_boot(store);
    }
    /* If the database lacks runs, a run since the boot shows that a daemon has already seen this
     * boot. */
    return !known && store_uncertain_until(store, NULL) < booted;
}

static void set_absent(Store *store, const char *job, Instant since) {
    if (store_begin(store)) {
        AUTO_QUERY query = query_begin(&store->database, SQL_SET_ABSENT);
        query_bind_text(&query, job);
        query_bind_number(&query, since);
        query_step(&query);
    }
}

JobState store_load_job_state(Store *store, const char *job, Instant now) {
    store_begin(store);
    Instant absent_since;
    const uint64_t failures = store->database.failures;
    JobState state = rows_get_job_state(&store->database, job, &absent_since);
    store->misread |= store->database.failures != failures && !store->database.damaged;
    if (absent_since != INSTANT_NONE) {
        state.fingerprint = absent_since < now - BRIEF_ABSENCE ? 0 : state.fingerprint;
        set_absent(store, job, INSTANT_NONE);
    }
    return state;
}

bool store_is_misread(const Store *store) {
    /* The start also reads the boot, the active runs and the queued alerts. */
    return store->misread ||
           (!store->has_started && store->database.read_failed && !store->database.damaged);
}

void store_save_job_state(Store *store, const char *job, const JobState *state) {
    if (store_begin(store)) {
        rows_put_job_state(&store->database, job, state);
    }
    store->rewrites_all |= store->unsaved_jobs.length > UNSAVED_NAMES_LIMIT;
    if (!store->rewrites_all) {
        buffer_append(&store->unsaved_jobs, job, text_size(job));
    }
}

static void put_record(Store *store, const Unsaved *whole) {
    const Record *record = whole->record;
    const Reserve *reserve = &store->files.reserve;
    const size_t length = whole->output.length;
    const size_t cut = reserve->size < reserve->wanted / 2 ? length - MIN(length, SHORT_OUTPUT) : 0;
    rows_put_record(&store->database, record, store->history);
    store->trimming.written += RECORD_SIZE + length;
    if (length == 0 || store->database.failed) {
        return;
    }
    output_put_end(&store->database, record->id, whole->start + cut,
                   &(Buffer){whole->output.data + cut, length - cut, 0});
    AUTO_FREE char *user = user_limits_owner(record->job);
    if (user != NULL && !store->database.failed) {
        output_charge(&store->database, record->id, user, whole->start + length,
                      store->user_output);
    }
}

void store_save_output_part(Store *store, int64_t id, size_t start, const Buffer *bytes) {
    if (!reserve_is_in_use(&store->files.reserve) && store_begin(store)) {
        output_put_part(&store->database, id, start, bytes);
        store->trimming.written += bytes->length;
    }
}

void store_save_record(Store *store, const Record *record, const Buffer *output, size_t start) {
    if (record->result == RESULT_NONE) {
        state_lock_note_start(&store->files.lock, record->id, record->started);
    }
    Unsaved unsaved = {.record = record_copy(record), .start = start};
    if (output != NULL) {
        buffer_append(&unsaved.output, output->data, output->length);
    }
    if (store_begin(store)) {
        put_record(store, &unsaved);
    }
    if (store->unsaved_size > UNSAVED_LIMIT) {
        store->dropped += record->result != RESULT_NONE;
        store->rewrites_all = true;
        free(unsaved.record);
        buffer_free(&unsaved.output);
        return;
    }
    ARRAY_PUSH(&store->unsaved, unsaved);
    store->unsaved_size += 2 * sizeof *record + text_size(record->command) + unsaved.output.length;
}

/* Returns a copy with the note, which the caller frees; or NULL if no note is needed. */
static Record *with_note(const Record *record, const char *note) {
    if (record == NULL || record->result == RESULT_NONE ||
        (record->reason != NULL && strstr(record->reason, note) != NULL)) {
        return NULL;
    }
    AUTO_BUFFER reason = {0};
    summary_add_noted_reason(&reason, record, note);
    Record noted = *record;
    noted.reason = reason.data;
    return record_copy(&noted);
}

void store_add_note(Store *store, int64_t id, const char *note) {
    for (size_t i = 0; i < store->unsaved.count; i++) {
        Record **unsaved = &store->unsaved.items[i].record;
        Record *noted = (*unsaved)->id == id ? with_note(*unsaved, note) : NULL;
        if (noted != NULL) {
            free(*unsaved);
            *unsaved = noted;
        }
    }
    AUTO_FREE Record *stored = store_begin(store) ? store_get(store, id) : NULL;
    AUTO_FREE Record *noted = with_note(stored, note);
    if (noted != NULL) {
        rows_set_reason(&store->database, id, noted->reason);
    }
}

bool store_request_commit(Store *store, CommitWaiter *waiter) {
    const bool is_open = database_in_transaction(&store->database);
    if (is_open && waiter != NULL) {
        list_append(&store->commit_waiters, &waiter->link);
    }
    /* A failure is dealt with at the next commit. */
    if (store->options.wants_commit != NULL &&
        (is_open || (store->database.failed && !store->is_failing))) {
        store->options.wants_commit(store->options.context);
    }
    return is_open;
}

void store_call_waiters(Store *store) {
    List waiters = {0};
    list_append_all(&waiters, &store->commit_waiters);
    for (CommitWaiter *waiter; (waiter = LIST_FIRST(CommitWaiter, &waiters, link)) != NULL;) {
        list_remove(&waiter->link);
        waiter->committed(waiter->context);
    }
}

static bool try_commit(Store *store) {
    Database *database = &store->database;
    if (!database->failed && database_in_transaction(database)) {
        database_run(database, SQL_COMMIT);
    }
    database_roll_back(database);
    return !database->failed;
}

/* Writes all that is unsaved again, in a new database if the old one is of no more use. */
static bool write_again(Store *store) {
    Database *database = &store->database;
    if (database->read_only && !database->displaced) {
        database_close(database);
    }
    if (database->connection != NULL && !database->damaged && !database->displaced) {
        /* Lets SQLite reuse the log from its start, which needs no new disk blocks. */
        database_checkpoint(database);
        database->failed = database->damaged;
    } else if (store->bulk_waits_until.since_boot == 0 && store_is_on_disk(store)) {
        store->rewrites_all |= database->connection == NULL || database->damaged;
        state_files_open(&store->files, database);
    }
    if (!store_begin(store)) {
        return false;
    }
    save_facts(store);
    save_boot(store);
    for (size_t i = 0; i < store->unsaved.count && store_begin(store); i++) {
        put_record(store, &store->unsaved.items[i]);
    }
    AUTO_BUFFER jobs = store->unsaved_jobs;
    store->unsaved_jobs = (Buffer){0};
    if (store->options.rewrite != NULL) {
        store->options.rewrite(store->options.context, store->rewrites_all ? NULL : &jobs);
    }
    return try_commit(store);
}

/* Another program may be filling the disk, so the reserve is released only as it is needed. */
static void recover(Store *store) {
    off_t release = FIRST_RELEASE;
    while (!store->misread && !write_again(store) && store->database.disk_is_full &&
           reserve_release(&store->files.reserve, release)) {
        release += release / 4;
    }
}

static void log_changes(Store *store) {
    const StateFiles *files = &store->files;
    const bool was_failing = store->is_failing;
    store->is_failing = store->database.failed;
    if (store->is_failing && !was_failing && !store->misread) {
        state_files_log(files, true,
                        "cannot save to %s: %s. Jobs keep running, and their history is kept in "
                        "memory until it can be saved",
                        files->path, store->database.failure.message);
    } else if (was_failing && !store->is_failing) {
        state_files_log(files, false, "saving to %s works again", files->path);
    }
    if (store->reserve_logged != reserve_is_in_use(&files->reserve)) {
        store->reserve_logged = !store->reserve_logged;
        state_files_log(
            files, store->reserve_logged, "the disk that holds %s %s", files->path,
            store->reserve_logged
                ? "is full or nearly full; the space that was reserved for the state is in use"
                : "has free space again");
    }
}

static void end_commit(Store *store, bool was_redone) {
    StateFiles *files = &store->files;
    const bool is_saved = !store->database.failed;
    if (is_saved && was_redone && store->dropped > 0) {
        state_files_log(files, true, "%zu result%s did not fit in memory, and are lost",
                        store->dropped, text_plural(store->dropped));
        store->must_note_loss = true;
    }
    store->must_note_loss |= files->was_emptied;
    files->was_emptied = false;
    if (store->must_note_loss && store_is_on_disk(store)) {
        store->must_note_loss = !loss_file_make(files->path, clock_now().wall);
        update_losses(store);
    }
    /* After the commit, so that a crash between the two does not make the database look
     * incomplete. */
    state_lock_write(&files->lock, (!is_saved && !store->misread) || store->must_note_loss);
    if (is_saved) {
        clear_unsaved(store);
    }
    log_changes(store);
}

void store_release_memory(Store *store) {
    store->releases_memory = store_request_commit(store, NULL);
    if (!store->releases_memory && store->database.connection != NULL) {
        sqlite3_db_release_memory(store->database.connection);
        memory_trim();
    }
}

void store_commit(Store *store) {
    store->misread = store_is_misread(store);
    store->has_started = true;
    const bool needs_recovery = !try_commit(store) && !store->is_failing;
    if (needs_recovery) {
        recover(store);
    }
    end_commit(store, needs_recovery);
    if (store->releases_memory && !store->is_failing) {
        store_release_memory(store);
    }
}

bool store_needs_retry(const Store *store) {
    return store->is_failing || reserve_is_in_use(&store->files.reserve);
}

void store_retry(Store *store) {
    if (store->is_failing) {
        database_roll_back(&store->database);
        recover(store);
        end_commit(store, true);
    }
    if (!store->is_failing) {
        reserve_refill(&store->files.reserve);
    }
}

void store_restore_run(Store *store, const Record *record) {
    if (store_begin(store)) {
        rows_put_record(&store->database, record, store->history);
    }
}

bool store_trim(Store *store) {
    const bool is_due = trimming_is_due(&store->trimming) && store_begin(store);
    if (is_due) {
        trimming_step(&store->trimming, &store->database);
    }
    return is_due;
}

/* A checkpoint copies the write-ahead log into the database, and blocks on the disk. It has its own
 * connections, so it can run on another thread while commits continue. */

struct Checkpoint {
    char *path;
    /* Holds a read transaction, which keeps a commit from restarting the log and so from
     * syncing. */
    sqlite3 *reader;
    int pages; /* log pages that are now in the database; or -1 */
    Usec took;
};

static bool connect_and_run(const char *path, const char *sql, sqlite3 **connection) {
    return sqlite3_open_v2(path, connection, SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, NULL) ==
               SQLITE_OK &&
           sqlite3_db_config(*connection, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL) == SQLITE_OK &&
           sqlite3_exec(*connection, sql, NULL, NULL, NULL) == SQLITE_OK;
}

/* Errors are ignored here. The daemon's own connection will get them too, and report them. */
void checkpoint_run(Checkpoint *checkpoint) {
    const Usec began = clock_elapsed().since_boot;
    sqlite3 *copier = NULL;
    if (connect_and_run(checkpoint->path, "BEGIN; PRAGMA user_version", &checkpoint->reader) &&
        connect_and_run(checkpoint->path, "PRAGMA synchronous = NORMAL; PRAGMA user_version",
                        &copier)) {
        sqlite3_wal_checkpoint_v2(copier, NULL, SQLITE_CHECKPOINT_PASSIVE, NULL,
                                  &checkpoint->pages);
    }
    sqlite3_close(copier);
    checkpoint->took = clock_elapsed().since_boot - began;
}

Checkpoint *store_begin_checkpoint(Store *store) {
    const int pages = store->database.log_pages;
    store->copied_pages = pages < store->copied_pages ? 0 : store->copied_pages;
    const bool due = store->repeats > 0 || pages - store->copied_pages >= CHECKPOINT_PAGES;
    if (due) {
        state_files_check(&store->files, &store->database); /* it opens the files by name */
    }
    /* On a full disk the log keeps its blocks, and `recover` makes the checkpoints. */
    if (!due || store->database.failed || reserve_is_in_use(&store->files.reserve)) {
        return NULL;
    }
    store->bulk_waits_until.since_boot = clock_elapsed().since_boot + BULK_WAIT_LIMIT;
    Checkpoint *checkpoint = NEW(Checkpoint);
    *checkpoint = (Checkpoint){.path = text_copy(store->files.path), .pages = -1};
    return checkpoint;
}

Usec store_bulk_delay(const Store *store, Elapsed now) {
    const bool is_behind = store->database.log_pages >= 3 * CHECKPOINT_PAGES;
    return is_behind && now.since_boot < store->bulk_waits_until.since_boot ? BULK_DELAY : 0;
}

/* The log can be emptied only when a checkpoint has caught up with the commits. If the disk is too
 * slow for that ever to happen, the loop must block once, or the log would fill the disk. */
void store_end_checkpoint(Store *store, Checkpoint *checkpoint) {
    Database *database = &store->database;
    sqlite3_close(checkpoint->reader);
    const int longest = checkpoint->took <= BRIEF_CHECKPOINT ? LONG_LOG_PAGES : LONGEST_LOG_PAGES;
    store->bulk_waits_until.since_boot = 0;
    store->repeats = (store->repeats + 1) % (MOST_REPEATS + 1);
    store->copied_pages = database->log_pages;
    if (!database->failed && !database_in_transaction(database) &&
        (checkpoint->pages == database->log_pages ||
         (store->repeats == 0 && database->log_pages >= longest))) {
        database_empty_log(database);
        store->repeats = 0;
    }
    free(checkpoint->path);
    free(checkpoint);
}

void store_note_removed(Store *store, const char *job, Instant now) {
    AUTO_FREE char *owner = user_limits_owner(job);
    if (owner != NULL && store_begin(store)) {
        set_absent(store, job, now);
        AUTO_QUERY query = query_begin(&store->database, SQL_FORGET_SURPLUS_JOBS);
        query_bind_text(&query, owner);
        query_bind_number(&query, (int64_t)store->user_jobs);
        query_step(&query);
    }
}

typedef struct Absence {
    char *job;
    Instant since;
} Absence;

static bool is_too_long(const Absence *absence, Instant now) {
    return absence->since != INSTANT_NONE && absence->since < now - ABSENCE_LIMIT;
}

static void update_absence(Store *store, const Absence *absence, Instant now) {
    if (absence->since == INSTANT_NONE) {
        set_absent(store, absence->job, now);
    } else if (is_too_long(absence, now) && store_begin(store)) {
        AUTO_QUERY query = query_begin(&store->database, SQL_FORGET_JOB);
        query_bind_text(&query, absence->job);
        query_step(&query);
    }
}

bool store_scan_absent(Store *store, Instant now, bool (*exists)(void *context, const char *job),
                       void *context) {
    Absence batch[JOBS_PER_SCAN];
    size_t count = 0;
    Query query = query_begin(&store->database, SQL_LIST_JOBS);
    query_bind_text(&query, store->scanned_up_to != NULL ? store->scanned_up_to : "");
    bool enough = false;
    while (!enough && query_step(&query)) {
        const char *job = query_text(&query);
        batch[count].job = text_copy(job != NULL ? job : "");
        batch[count++].since = query_number(&query);
        /* Deleting a job deletes its whole history, which is enough work for one call. */
        enough = count == JOBS_PER_SCAN || is_too_long(&batch[count - 1], now);
    }
    query_end(&query);
    free(store->scanned_up_to);
    store->scanned_up_to = enough ? text_copy(batch[count - 1].job) : NULL;
    for (size_t i = 0; i < count; i++) {
        if (!exists(context, batch[i].job)) {
            update_absence(store, &batch[i], now);
        }
        free(batch[i].job);
    }
    return store->scanned_up_to != NULL;
}

Record *store_next(Store *store, HistoryQuery *query) {
    Record *record = rows_find_record(&store->database, query);
    query->reached = record != NULL ? record->id : query->reached;
    return record;
}

Record *store_get(Store *store, int64_t id) {
    return rows_get_record(&store->database, id);
}

Record *store_get_by_fleet_id(Store *store, const char *job, int64_t fleet_id) {
    for (size_t i = store->is_failing ? store->unsaved.count : 0; i-- > 0;) {
        const Record *record = store->unsaved.items[i].record;
        if (record->fleet_id == fleet_id && text_equal(record->job, job)) {
            return record_copy(record);
        }
    }
    AUTO_QUERY query = query_begin(&store->database, SQL_GET_FLEET_RUN);
    query_bind_text(&query, job);
    query_bind_number(&query, fleet_id);
    return query_step(&query) ? store_get(store, query_number(&query)) : NULL;
}

bool store_get_output(Store *store, int64_t id, Buffer *out) {
    return output_get(&store->database, id, false, out);
}

void store_get_output_end(Store *store, int64_t id, Buffer *out) {
    output_get(&store->database, id, true, out);
}

Tally store_tally(Store *store, const char *job) {
    store_begin(store);
    return rows_get_tally(&store->database, job);
}

bool store_is_readable(const Store *store) {
    return store->database.connection != NULL && !store->database.damaged;
}
