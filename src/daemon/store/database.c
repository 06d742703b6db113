#include "daemon/store/database.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>

#include "base/file.h"
#include "base/text.h"
#include "daemon/store/schema.h"

enum { APPLICATION_ID = 0x504C4352 };

/* Whole rows are read and written, in the order of their columns in schema.c. */
static const char *const STATEMENTS[SQL_COUNT] = {
    [SQL_BEGIN] = "BEGIN",
    [SQL_COMMIT] = "COMMIT",
    [SQL_LAST_ID] = "SELECT max(coalesce((SELECT max(id) FROM runs), 0),"
                    " coalesce((SELECT value FROM facts WHERE name = 'last id'), 0))",
    [SQL_PUT_FACT] = "REPLACE INTO facts VALUES (?, ?)",
    [SQL_GET_FACT] = "SELECT value FROM facts WHERE name = ?",
    [SQL_GET_SIZE] = "SELECT (page_count - freelist_count) * page_size"
                     " FROM pragma_page_count, pragma_freelist_count, pragma_page_size",
    [SQL_GET_JOB_STATE] = "SELECT * FROM jobs WHERE name = ?",
    [SQL_PUT_JOB_STATE] =
        "REPLACE INTO jobs VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, NULL, ?, ?, ?, ?, ?, ?, ?, ?,"
        " ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
    [SQL_LIST_JOBS] = "SELECT name, absent_since FROM jobs WHERE name > ? ORDER BY name",
    [SQL_SET_ABSENT] = "UPDATE jobs SET absent_since = ?2 WHERE name = ?1",
    [SQL_FORGET_JOB] = "DELETE FROM jobs WHERE name = ?",
    [SQL_FORGET_SURPLUS_JOBS] =
        "DELETE FROM jobs WHERE name IN (SELECT name FROM jobs INDEXED BY jobs_absent"
        "  WHERE substr(name, 1, instr(name, '/') - 1) = ? AND absent_since IS NOT NULL"
        "  ORDER BY absent_since DESC LIMIT 8 OFFSET ?)"
        " AND name NOT IN (SELECT job FROM runs INDEXED BY runs_going WHERE result IS NULL)",
    [SQL_GET_RUN] = "SELECT * FROM runs WHERE id = ?",
    [SQL_PUT_RUN] = "REPLACE INTO runs VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?,"
                    " ?, ?, ?, ?, ?, ?, ?, ?)",
    [SQL_GET_FLEET_RUN] = "SELECT id FROM runs WHERE job = ? AND fleet_id = ? ORDER BY id DESC",
    [SQL_GET_REPLICA] = "SELECT bytes FROM replicas WHERE job = ?",
    [SQL_DELETE_REPLICA] = "DELETE FROM replicas WHERE job = ?",
    [SQL_PUT_REPLICA] = "REPLACE INTO replicas VALUES (?, ?)",
    [SQL_NEXT_RUN] = "SELECT id FROM runs WHERE id > ? ORDER BY id",
    [SQL_REMOVE_RUN] = "DELETE FROM runs WHERE id = ?",
    [SQL_FIND_RUN] = "SELECT * FROM runs WHERE id < ? AND result IS NOT NULL ORDER BY id DESC",
    [SQL_FIND_FAILED_RUN] = "SELECT * FROM runs INDEXED BY runs_failed WHERE id < ?"
                            " AND result NOT IN ('ok', 'skipped') ORDER BY id DESC",
    [SQL_FIND_RUN_OF_JOB] = "SELECT * FROM runs INDEXED BY runs_by_job WHERE id < ? AND job = ?"
                            " AND result IS NOT NULL ORDER BY id DESC",
    [SQL_FIND_RUNNING] = "SELECT * FROM runs INDEXED BY runs_going WHERE id < ?"
                         " AND result IS NULL ORDER BY id DESC",
    [SQL_PRUNE_RUNS] =
        "DELETE FROM runs WHERE id IN (SELECT id FROM runs WHERE job = ? AND ordinal <= ? ORDER BY ordinal LIMIT 256)",
    [SQL_MERGE_SKIP] =
        "UPDATE runs SET id = ?4, events = events + ?5, finished = ?8,"
        " scheduled = min(scheduled, ?6), scheduled_last = max(scheduled_last, ?7)"
        " WHERE job = ?1 AND reason = ?2 AND trigger = ?3 AND ordinal = ?9 AND attempt = 1"
        " AND result = 'skipped' AND started IS NULL"
        " AND ordinal - (SELECT ordinal FROM runs WHERE id = ?10) >= ?11",
    [SQL_SET_REASON] = "UPDATE runs SET reason = ? WHERE id = ?",
    [SQL_GET_OUTPUT] = "SELECT start, bytes FROM outputs WHERE id = ?",
    /* With whether it may be dropped. A very short one is not worth it. */
    [SQL_NEXT_OUTPUT] =
        "SELECT id, length(bytes) > 100 AND id IS NOT (SELECT last_id FROM tallies WHERE job = r.job)"
        " AND EXISTS (SELECT 1 FROM runs INDEXED BY runs_by_job WHERE job = r.job AND id > r.id"
        "  AND result IS NOT NULL AND started IS NOT NULL"
        "  AND (r.result IN ('ok', 'skipped') OR result = r.result))"
        " FROM outputs CROSS JOIN runs AS r USING (id) WHERE id > ? ORDER BY id",
    [SQL_GET_PARTS] =
        "SELECT start, bytes FROM output_parts WHERE id = ? AND start < ? ORDER BY start",
    [SQL_PUT_PART] = "REPLACE INTO output_parts VALUES (?, ?, ?)",
    [SQL_MARK_PARTS_STALE] =
        "INSERT OR IGNORE INTO stale_parts SELECT id FROM output_parts WHERE id = ? LIMIT 1",
    [SQL_REMOVE_STALE_PART] = "DELETE FROM output_parts WHERE rowid = (SELECT output_parts.rowid"
                              " FROM stale_parts CROSS JOIN output_parts USING (id))",
    [SQL_CLEAR_STALE_PARTS] = "DELETE FROM stale_parts WHERE id > 0",
    [SQL_PUT_OUTPUT] = "REPLACE INTO outputs VALUES (?, ?, ?)",
    [SQL_OWN_OUTPUT] = "INSERT INTO owned_outputs VALUES (?, ?, ?) ON CONFLICT (id) DO NOTHING",
    [SQL_FIND_SURPLUS_OUTPUT] =
        "SELECT id FROM owned_outputs WHERE owner = ?1"
        " AND EXISTS (SELECT 1 FROM owners WHERE name = ?1 AND output_size > ?2) ORDER BY id",
    [SQL_DISOWN_OUTPUT] = "DELETE FROM owned_outputs WHERE id = ?",
    [SQL_GET_TALLY] = "SELECT * FROM tallies WHERE job = ?",
    [SQL_PUT_TALLY] = "REPLACE INTO tallies VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
    [SQL_PUT_ALERT] = "REPLACE INTO letters VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?,"
                      " ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
    [SQL_REMOVE_ALERT] = "DELETE FROM letters WHERE id = ?",
    [SQL_LIST_ALERTS] = "SELECT * FROM letters ORDER BY id",
    [SQL_CLEAR_ALERTS] = "DELETE FROM letters",
    [SQL_PUT_LAST_ALERT] = "REPLACE INTO last_alerts VALUES (?, ?, ?, ?, ?)",
    [SQL_REMOVE_LAST_ALERT] = "DELETE FROM last_alerts WHERE job = ? AND to_owner = ?",
    [SQL_LIST_LAST_ALERTS] = "SELECT * FROM last_alerts",
    [SQL_CLEAR_LAST_ALERTS] = "DELETE FROM last_alerts",
    [SQL_GET_VERSION] = "SELECT owner, user, operators, definition FROM versions WHERE job = ?",
    [SQL_PUT_VERSION] = "REPLACE INTO versions VALUES (?, ?, ?, ?, ?)",
    [SQL_REMOVE_VERSION] = "DELETE FROM versions WHERE job = ?",
    [SQL_NEXT_VERSIONED] = "SELECT job FROM versions WHERE job > ? ORDER BY job",
    [SQL_PUT_CHANGE] = "INSERT INTO changes VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
    [SQL_REMOVE_CHANGE] = "DELETE FROM changes WHERE id = ?",
    [SQL_FIND_CHANGE] = "SELECT * FROM changes WHERE id < ? ORDER BY id DESC",
    [SQL_FIND_CHANGE_OF_JOB] = "SELECT * FROM changes WHERE id < ? AND job = ? ORDER BY id DESC",
    [SQL_FIND_SURPLUS_CHANGE_OF_JOB] =
        "SELECT id FROM changes WHERE job = ? ORDER BY id DESC LIMIT 1 OFFSET ?",
    [SQL_FIND_SURPLUS_CHANGE_OF_OWNER] = "SELECT (SELECT min(id) FROM changes WHERE owner = ?1)"
                                         " FROM change_totals WHERE owner = ?1 AND size > ?2",
    [SQL_ATTRIBUTE_CHANGES] =
        "UPDATE changes SET changed_by = ? WHERE id > (SELECT max(id) FROM changes) - ?"
        " AND source = ? AND time >= ? AND changed_by IS NULL",
};

static bool check(Database *database, int code) {
    if (code == SQLITE_OK || code == SQLITE_ROW || code == SQLITE_DONE) {
        return true;
    }
    /* Our statements are fixed, so SQLITE_ERROR means that the tables do not match their
     * version. */
    database->damaged |= code == SQLITE_CORRUPT || code == SQLITE_NOTADB || code == SQLITE_ERROR;
    database->locked = code == SQLITE_BUSY || code == SQLITE_PROTOCOL;
    database->read_only = code == SQLITE_READONLY;
    database->failures++;
    const bool from_system = code == SQLITE_IOERR || code == SQLITE_CANTOPEN;
    const int cause = from_system ? sqlite3_system_errno(database->connection) : 0;
    database->disk_is_full = code == SQLITE_FULL || cause == ENOSPC || cause == EDQUOT;
    if (!database->failed) {
        error_set(&database->failure, "%s%s%s", sqlite3_errmsg(database->connection),
                  cause != 0 ? ": " : "", cause != 0 ? strerror(cause) : "");
    }
    database->failed = true;
    return false;
}

static bool execute(Database *database, const char *sql) {
    return check(database, sqlite3_exec(database->connection, sql, NULL, NULL, NULL));
}

static bool read_pragma(Database *database, const char *sql, int *value) {
    sqlite3_stmt *statement = NULL;
    const bool read =
        check(database, sqlite3_prepare_v2(database->connection, sql, -1, &statement, NULL)) &&
        check(database, sqlite3_step(statement));
    *value = read ? sqlite3_column_int(statement, 0) : 0;
    sqlite3_finalize(statement);
    return read;
}

static bool migrate(Database *database) {
    const int latest = SCHEMA_VERSION;
    int version;
    int application;
    if (!read_pragma(database, "PRAGMA user_version", &version) ||
        !read_pragma(database, "PRAGMA application_id", &application)) {
        return false;
    }
    if (version > latest) {
        database->failed = database->too_new = true;
        return error_set(
            &database->failure,
            "it was written by a newer polycron (format version %d; this one reads up to %d)",
            version, latest);
    }
    if (version < 0 || application != (version > 0 ? APPLICATION_ID : 0)) {
        database->failed = database->damaged = true;
        return error_set(&database->failure, "it is not a polycron database");
    }
    bool ready = execute(database, "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
                                   "PRAGMA journal_size_limit = 4194304;"
                                   "PRAGMA temp_store = MEMORY; PRAGMA cache_size = -512");
    for (; ready && version < latest; version++) {
        AUTO_BUFFER step = {0};
        buffer_printf(&step, "BEGIN; %s PRAGMA user_version = %d; COMMIT", MIGRATIONS[version],
                      version + 1);
        ready = execute(database, step.data);
    }
    return ready;
}

/* Having this hook also turns off SQLite's own checkpoints, which would stall a start. */
static int note_log_size(void *context, UNUSED sqlite3 *connection, UNUSED const char *name,
                         int pages) {
    ((Database *)context)->log_pages = pages;
    return SQLITE_OK;
}

/* The first write to a write-ahead log syncs its header. This write does that before any job has to
 * wait for it. */
static void begin_log(const Database *database) {
    sqlite3_exec(database->connection, "PRAGMA application_id = 0x504C4352", NULL, NULL, NULL);
}

static bool connect_to(Database *database, const char *path, const char *locking) {
    *database = (Database){0};
    const int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX;
    bool ready = check(database, sqlite3_open_v2(path, &database->connection, flags, NULL)) &&
                 execute(database, locking) && migrate(database);
    for (size_t i = 0; ready && i < SQL_COUNT; i++) {
        ready = check(database, sqlite3_prepare_v3(database->connection, STATEMENTS[i], -1,
                                                   SQLITE_PREPARE_PERSISTENT,
                                                   &database->statements[i], NULL));
    }
    if (ready) {
        sqlite3_wal_hook(database->connection, note_log_size, database);
        begin_log(database);
    } else {
        database_close(database);
    }
    return ready;
}

/* The files hold jobs' output, and a restore may have made them readable by all. SQLite creates its
 * other files with the mode of the database file. */
static void make_private(const char *path) {
    static const char *const SUFFIXES[] = {"", "-wal", "-shm", "-journal"};
    for (size_t i = 0; i < COUNT_OF(SUFFIXES); i++) {
        AUTO_FREE char *file = text_format("%s%s", path, SUFFIXES[i]);
        struct stat status;
        if (stat(file, &status) == 0 && (status.st_mode & 077) != 0) {
            chmod(file, status.st_mode & 0700);
        }
    }
}

bool database_open(Database *database, const char *path) {
    if (text_equal(path, DATABASE_IN_MEMORY)) {
        return connect_to(database, path, "");
    }
    make_private(path);
    int fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (fd < 0) {
        *database = (Database){.failed = true};
        return error_errno(&database->failure, "cannot open it");
    }
    fd_close(&fd);
    /* Exclusive locking needs no shared-memory file, so it can still read on a full disk. */
    return connect_to(database, path, "PRAGMA locking_mode = NORMAL") ||
           (!database->damaged && !database->too_new && !database->locked &&
            connect_to(database, path, "PRAGMA locking_mode = EXCLUSIVE"));
}

void database_close(Database *database) {
    for (size_t i = 0; i < SQL_COUNT; i++) {
        sqlite3_finalize(database->statements[i]);
        database->statements[i] = NULL;
    }
    if (database->connection != NULL &&
        (database->damaged || database->displaced || database->too_new)) {
        sqlite3_db_config(database->connection, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
    }
    sqlite3_close(database->connection);
    database->connection = NULL;
}

Query query_begin(Database *database, Statement statement) {
    return (Query){.database = database, .statement = database->statements[statement]};
}

void query_end(Query *query) {
    if (query->statement != NULL) {
        sqlite3_reset(query->statement);
        sqlite3_clear_bindings(query->statement);
    }
}

void query_bind_number(Query *query, int64_t number) {
    query->bound++;
    if (query->statement != NULL && number != INT64_MIN) {
        check(query->database, sqlite3_bind_int64(query->statement, query->bound, number));
    }
}

void query_bind_text(Query *query, const char *text) {
    query->bound++;
    if (query->statement != NULL) {
        check(query->database,
              sqlite3_bind_text(query->statement, query->bound, text, -1, SQLITE_STATIC));
    }
}

void query_bind_bytes(Query *query, const Buffer *bytes) {
    query->bound++;
    if (query->statement != NULL) {
        check(query->database, sqlite3_bind_blob64(query->statement, query->bound, bytes->data,
                                                   bytes->length, SQLITE_STATIC));
    }
}

bool query_step(Query *query) {
    query->column = 0;
    if (query->statement == NULL) {
        return false;
    }
    const int code = sqlite3_step(query->statement);
    if (!check(query->database, code)) {
        query->database->read_failed |= sqlite3_column_count(query->statement) > 0;
    }
    return code == SQLITE_ROW;
}

bool query_changes(Query *query) {
    query_step(query);
    return query->statement != NULL && !query->database->failed &&
           sqlite3_changes(query->database->connection) > 0;
}

int64_t query_number(Query *query) {
    const int column = query->column++;
    return sqlite3_column_type(query->statement, column) == SQLITE_NULL
               ? INT64_MIN
               : sqlite3_column_int64(query->statement, column);
}

const char *query_text(Query *query) {
    return (const char *)sqlite3_column_text(query->statement, query->column++);
}

void query_bytes(Query *query, Buffer *out) {
    const int column = query->column++;
    const void *bytes = sqlite3_column_blob(query->statement, column);
    buffer_append(out, bytes, (size_t)sqlite3_column_bytes(query->statement, column));
}

int64_t database_get_fact(Database *database, const char *name) {
    AUTO_QUERY query = query_begin(database, SQL_GET_FACT);
    query_bind_text(&query, name);
    return query_step(&query) ? query_number(&query) : INT64_MIN;
}

void database_put_fact(Database *database, const char *name, int64_t value) {
    AUTO_QUERY query = query_begin(database, SQL_PUT_FACT);
    query_bind_text(&query, name);
    query_bind_number(&query, value);
    query_step(&query);
}

void database_run(Database *database, Statement statement) {
    AUTO_QUERY query = query_begin(database, statement);
    query_step(&query);
}

bool database_in_transaction(const Database *database) {
    return database->connection != NULL && sqlite3_get_autocommit(database->connection) == 0;
}

void database_roll_back(Database *database) {
    if (database_in_transaction(database)) {
        sqlite3_exec(database->connection, "ROLLBACK", NULL, NULL, NULL);
    }
}

void database_checkpoint(Database *database) {
    if (database->connection != NULL) {
        const int code = sqlite3_wal_checkpoint(database->connection, NULL);
        check(database, code == SQLITE_BUSY ? SQLITE_OK : code);
        database->log_pages = 0;
    }
}

/* SQLite syncs a new log header, so that a power cut cannot leave the old header in front of some
 * old pages. A truncated log has no old pages, so that sync is skipped. */
void database_empty_log(Database *database) {
    const int code = sqlite3_wal_checkpoint_v2(database->connection, NULL,
                                               SQLITE_CHECKPOINT_TRUNCATE, NULL, NULL);
    if (code != SQLITE_BUSY && check(database, code) &&
        execute(database, "PRAGMA synchronous = OFF")) {
        database->log_pages = 0;
        begin_log(database);
        execute(database, "PRAGMA synchronous = NORMAL");
    }
}
