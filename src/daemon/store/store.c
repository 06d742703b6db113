#include "daemon/store/store.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <sqlite3.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/text.h"
#include "base/usec.h"
#include "daemon/store/rows.h"
#include "jobs/catalog/trusted_file.h"
#include "jobs/model/summary.h"
#include "jobs/model/user_limits.h"

/* The lock that gives one daemon the state directory. The lock file also records the last run that
 * started. It is overwritten in place, which works on a full disk, so it shows whether the database
 * lacks any runs. */

typedef struct StateLock {
    int fd;
    bool directory_is_shared; /* others can add files to it */
    int64_t last_id;          /* 0 if no run has started */
    Instant last_start;       /* or INSTANT_NONE */
    bool written;
} StateLock;

enum { MOST_TRIES = 100, MSEC_BETWEEN_TRIES = 20 };

/* If anyone may add files to the directory, as in a fresh tmpfs, the state files must be our
 * own. */
static bool check_owners(StateLock *lock, const char *directory, Error *error) {
    static const char *const NAMES[] = {"lock", "polycron.db", "polycron.db-wal", "polycron.db-shm",
                                        "runs"};
    AUTO_CLOSE int fd = open(directory, O_PATH | O_DIRECTORY | O_CLOEXEC);
    lock->directory_is_shared = !trusted_descriptor(fd, directory, error);
    for (size_t i = 0; lock->directory_is_shared && i < COUNT_OF(NAMES); i++) {
        AUTO_CLOSE int file = openat(fd, NAMES[i], O_PATH | O_NOFOLLOW | O_CLOEXEC);
        AUTO_FREE char *path = text_format("%s/%s", directory, NAMES[i]);
        if (file >= 0 && !trusted_descriptor(file, path, error)) {
            return false;
        }
    }
    return true;
}

static void state_lock_note_start(StateLock *lock, int64_t id, Instant time) {
    if (id > lock->last_id) {
        lock->last_id = id;
        lock->last_start = time;
        lock->written = false;
    }
}

/* Does nothing if the file is up to date. */
static void state_lock_write(StateLock *lock) {
    if (!lock->written) {
        char line[64];
        const int length = snprintf(line, sizeof line, "%20" PRId64 " %20" PRId64 "\n",
                                    lock->last_id, lock->last_start);
        lock->written = pwrite(lock->fd, line, (size_t)length, 0) == length;
    }
}

static void read_last_start(StateLock *lock) {
    AUTO_BUFFER line = {0};
    if (fd_read_all(lock->fd, KIB, &line)) {
        char *rest;
        const int64_t id = strtoll(buffer_text(&line), &rest, 10);
        const Instant time = strtoll(rest, NULL, 10);
        if (id < INT64_MAX / 2 && time > 0 && time <= INSTANT_MAX) {
            state_lock_note_start(lock, id, time);
        }
    }
}

/* If a daemon was killed while it was starting a child, the child holds the lock until its exec. */
static bool lock_with_retries(int fd) {
    for (int tries = 1; flock(fd, LOCK_EX | LOCK_NB) < 0; tries++) {
        if (errno != EWOULDBLOCK || tries == MOST_TRIES) {
            return false;
        }
        poll(NULL, 0, MSEC_BETWEEN_TRIES);
    }
    return true;
}

/* Creates the directory if necessary. The caller closes `fd`, even on failure. */
static bool state_lock_take(StateLock *lock, const char *directory, Error *error) {
    *lock = (StateLock){.fd = -1, .last_start = INSTANT_NONE};
    AUTO_FREE char *path = text_format("%s/lock", directory);
    if (directory_make(directory, 0711)) {
        lock->fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
    }
    if (lock->fd < 0) {
        return error_errno(error, "cannot use the state directory %s", directory);
    }
    if (!lock_with_retries(lock->fd)) {
        return errno == EWOULDBLOCK
                   ? error_set(error, "another polycrond is already running on the state in %s",
                               directory)
                   : error_errno(error, "cannot lock %s", path);
    }
    if (!check_owners(lock, directory, error)) {
        return false;
    }
    read_last_start(lock);
    state_lock_write(lock); /* allocates the file's block while the disk has room */
    return true;
}

#define UNSAVED_LIMIT (16 * MIB)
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
} Unsaved;

struct Store {
    void (*log)(void *context, bool is_error, const char *message);
    void (*wants_commit)(void *context);
    void *context;
    List commit_waiters;
    char *path;
    char *log_path;
    StateLock lock;
    Database database;
    Retention retention;
    int64_t last_id;
    char *boot_id;
    ARRAY(Unsaved) unsaved; /* the records of the open transaction, or all since saving failed */
    size_t unsaved_size;
    size_t dropped;           /* records that did not fit in `unsaved` */
    int copied_pages;         /* log pages that the last checkpoint copied */
    int repeats;              /* consecutive checkpoints that did not catch up with new commits */
    Elapsed bulk_waits_until; /* while a checkpoint is under way */
    bool misread;
    bool uncertain;
    bool failure_logged;
    char *scanned_up_to; /* the name that store_scan_absent has reached */
};

PRINTF_LIKE(3, 4)
static void log_printf(const Store *store, bool is_error, const char *format, ...) {
    AUTO_BUFFER message = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&message, format, arguments);
    va_end(arguments);
    store->log(store->context, is_error, message.data);
}

static void set_aside(Store *store, Instant now) {
    static const char *const SUFFIXES[] = {"", "-wal", "-shm"};
    database_close(&store->database);
    AUTO_FREE char *aside = NULL;
    for (int64_t stamp = now / USEC_PER_SEC; aside == NULL || access(aside, F_OK) == 0; stamp++) {
        free(aside);
        aside = text_format("%s.damaged-%" PRId64, store->path, stamp);
    }
    for (size_t i = 0; i < COUNT_OF(SUFFIXES); i++) {
        AUTO_FREE char *from = text_format("%s%s", store->path, SUFFIXES[i]);
        AUTO_FREE char *to = text_format("%s%s", aside, SUFFIXES[i]);
        if (rename(from, to) < 0 && errno != ENOENT) {
            log_printf(store, true, "cannot set the damaged %s aside: %s", from, strerror(errno));
            return;
        }
    }
    log_printf(store, true,
               "the database is damaged (%s); it is set aside as %s, and a new one begins",
               store->database.failure.message, aside);
    store->uncertain = true;
}

static void open_database(Store *store, Instant now) {
    if (!store->database.damaged && database_open(&store->database, store->path)) {
        return;
    }
    if (store->database.damaged) {
        set_aside(store, now);
        database_open(&store->database, store->path);
    }
}

static bool holds_state(const char *path) {
    struct stat status;
    return stat(path, &status) == 0 ? status.st_size > 0 : errno != ENOENT;
}

/* Fails if there is state that cannot be read. Starting without it would run paused jobs, and then
 * overwrite their state. */
static bool open_at_start(Store *store, const StoreOptions *options, Instant now, Error *error) {
    const Database *database = &store->database;
    const bool had_state = holds_state(store->path);
    open_database(store, now);
    if (database->locked && options->wait != NULL) {
        log_printf(store, true, "another program has %s locked; waiting for it", store->path);
        while (database->locked && options->wait(store->context)) {
            open_database(store, now);
        }
    }
    return database->connection != NULL || !had_state || store->uncertain || database->damaged ||
           error_set(error, "cannot use %s: %s", store->path, database->failure.message);
}

static bool open_on_disk(Store *store, const StoreOptions *options, Instant now, Error *error) {
    store->path = text_format("%s/polycron.db", options->directory);
    store->log_path = text_format("%s/polycron.db-wal", options->directory);
    if (!state_lock_take(&store->lock, options->directory, error)) {
        return false;
    }
    if (store->lock.directory_is_shared) {
        log_printf(store, false, "others can add to the state directory %s; it should be private",
                   options->directory);
    }
    return open_at_start(store, options, now, error);
}

static bool open_in_memory(Store *store, Error *error) {
    store->path = text_copy(DATABASE_IN_MEMORY);
    store->log_path = text_copy("");
    store->lock = (StateLock){.fd = -1, .last_start = INSTANT_NONE};
    return database_open(&store->database, store->path) ||
           error_set(error, "cannot keep the state in memory: %s", store->database.failure.message);
}

Store *store_open(const StoreOptions *options, Instant now, Error *error) {
    Store *store = NEW(Store);
    *store = (Store){.log = options->log,
                     .wants_commit = options->wants_commit,
                     .context = options->context,
                     .retention = {SIZE_MAX / 2, SIZE_MAX / 2, SIZE_MAX / 2}};
    if (!(options->directory != NULL ? open_on_disk(store, options, now, error)
                                     : open_in_memory(store, error))) {
        store_close(store);
        return NULL;
    }
    AUTO_QUERY query = query_begin(&store->database, SQL_LAST_ID);
    const int64_t saved_id = query_step(&query) ? query_number(&query) : 0;
    store->uncertain |= saved_id < store->lock.last_id;
    store->last_id = MAX(saved_id, store->lock.last_id);
    return store;
}

static void clear_unsaved(Store *store) {
    for (size_t i = 0; i < store->unsaved.count; i++) {
        free(store->unsaved.items[i].record);
        buffer_free(&store->unsaved.items[i].output);
    }
    store->unsaved.count = store->unsaved_size = store->dropped = 0;
}

void store_close(Store *store) {
    if (store == NULL) {
        return;
    }
    database_close(&store->database);
    clear_unsaved(store);
    fd_close(&store->lock.fd);
    free(store->unsaved.items);
    free(store->path);
    free(store->log_path);
    free(store->boot_id);
    free(store->scanned_up_to);
    free(store);
}

bool store_is_on_disk(const Store *store) {
    return store->lock.fd >= 0;
}

void store_set_history(Store *store, size_t entries) {
    store->retention.history = entries;
}

size_t store_history_limit(const Store *store) {
    return store->retention.history;
}

void store_set_user_limits(Store *store, size_t output_bytes, size_t jobs) {
    store->retention.user_output = output_bytes;
    store->retention.user_jobs = jobs;
}

int64_t store_last_id(const Store *store) {
    return store->last_id;
}

bool store_is_incomplete(const Store *store) {
    return store->uncertain;
}

Instant store_uncertain_until(const Store *store) {
    return store->uncertain || store->database.failed ? store->lock.last_start : INSTANT_NONE;
}

const char *store_sync_path(const Store *store) {
    return store->log_path;
}

Database *store_database(Store *store) {
    return &store->database;
}

const char *store_error(const Store *store) {
    return store->database.failed ? store->database.failure.message : NULL;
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
        AUTO_QUERY query = query_begin(&store->database, SQL_NOTE_BOOT);
        query_bind_text(&query, store->boot_id);
        query_step(&query);
    }
}

bool store_note_boot(Store *store, const char *boot_id, Instant booted) {
    store->boot_id = text_copy(boot_id);
    Query query = query_begin(&store->database, SQL_GET_BOOT);
    const bool known = query_step(&query) && text_equal(query_text(&query), boot_id);
    query_end(&query);
    if (!known) {
        save_boot(store);
    }
    /* If the database lacks runs, a run since the boot shows that a daemon has already seen this
     * boot. */
    return !known && store_uncertain_until(store) < booted;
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
    return store->misread;
}

void store_save_job_state(Store *store, const char *job, const JobState *state) {
    if (store_begin(store)) {
        rows_put_job_state(&store->database, job, state);
    }
}

void store_save_record(Store *store, const Record *record, const Buffer *output) {
    const Buffer none = {0};
    output = output != NULL ? output : &none;
    if (record->result == RESULT_NONE) {
        state_lock_note_start(&store->lock, record->id, record->started);
    }
    if (store_begin(store)) {
        rows_put_record(&store->database, record, output, store->retention);
    }
    if (store->unsaved_size > UNSAVED_LIMIT) {
        store->dropped++;
        return;
    }
    Unsaved unsaved = {.record = record_copy(record)};
    buffer_append(&unsaved.output, output->data, output->length);
    ARRAY_PUSH(&store->unsaved, unsaved);
    store->unsaved_size += 2 * sizeof *record + text_size(record->command) + output->length;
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
    /* A failure is logged at the next commit. */
    if (store->wants_commit != NULL &&
        (is_open || (store->database.failed && !store->failure_logged))) {
        store->wants_commit(store->context);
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

void store_commit(Store *store) {
    Database *database = &store->database;
    if (!database->failed && database_in_transaction(database)) {
        database_run(database, SQL_COMMIT);
    }
    /* After the commit, so that a crash between the two does not make the database look
     * incomplete. */
    state_lock_write(&store->lock);
    if (database->failed) {
        database_roll_back(database);
        if (!store->failure_logged && !database->damaged && !store->misread) {
            log_printf(store, true,
                       "cannot save to %s: %s. Jobs go on running; their history waits in memory",
                       store->path, database->failure.message);
            store->failure_logged = true;
        }
        return;
    }
    if (store->failure_logged) {
        log_printf(store, store->dropped > 0,
                   "saving to %s works again; %zu history updates were lost", store->path,
                   store->dropped);
        store->failure_logged = false;
    }
    clear_unsaved(store);
}

bool store_recover(Store *store, Instant now) {
    Database *database = &store->database;
    database_roll_back(database);
    if (store->misread) {
        return false;
    }
    if (database->connection == NULL || database->damaged) {
        open_database(store, now);
    } else {
        /* Lets SQLite reuse the log from its start, which needs no new disk blocks. */
        database_checkpoint(database);
        database->failed = database->damaged;
    }
    save_boot(store);
    for (size_t i = 0; i < store->unsaved.count && store_begin(store); i++) {
        const Unsaved *unsaved = &store->unsaved.items[i];
        rows_put_record(database, unsaved->record, &unsaved->output, store->retention);
    }
    return store_begin(store);
}

void store_restore_run(Store *store, const Record *record) {
    if (store_begin(store)) {
        rows_put_record(&store->database, record, NULL, store->retention);
    }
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
    if (!due || store->database.failed) {
        return NULL;
    }
    store->bulk_waits_until.since_boot = clock_elapsed().since_boot + BULK_WAIT_LIMIT;
    Checkpoint *checkpoint = NEW(Checkpoint);
    *checkpoint = (Checkpoint){.path = text_copy(store->path), .pages = -1};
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
        query_bind_number(&query, (int64_t)store->retention.user_jobs);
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

void store_get_output(Store *store, int64_t id, Buffer *out) {
    rows_get_output(&store->database, id, out);
}

Tally store_tally(Store *store, const char *job) {
    store_begin(store);
    return rows_get_tally(&store->database, job);
}

bool store_is_readable(const Store *store) {
    return store->database.connection != NULL && !store->database.damaged;
}
