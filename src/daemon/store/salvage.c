#include "daemon/store/salvage.h"

#include "base/clock.h"
#include "base/file.h"
#include "base/text.h"
#include "daemon/store/schema.h"

/* No job starts meanwhile, and one that is over a minute late would be missed. */
#define TIME_FOR_OUTPUT (20 * USEC_PER_SEC)

/* Triggers fill the two that are left out. */
#define LIST_TABLES                                                                     \
    "SELECT name, name IN ('outputs', 'output_parts'), iif(sql LIKE '%WITHOUT ROWID%'," \
    " (SELECT name FROM pragma_table_info(s.name)), 'rowid') FROM sqlite_master AS s"   \
    " WHERE type = 'table' AND name NOT IN ('owners', 'change_totals') ORDER BY 2, 1 DESC"

typedef struct Copy {
    sqlite3 *source;
    sqlite3 *target;
    const char *table;
    const char *key; /* the column that orders the table */
    Elapsed deadline;
    sqlite3_stmt *insert;
    int64_t last;    /* the key of the latest row, if that is a number */
    int64_t highest; /* likewise */
    bool target_failed;
} Copy;

static void finalize(sqlite3_stmt **statement) {
    sqlite3_finalize(*statement);
}

#define AUTO_STATEMENT CLEANUP(finalize) sqlite3_stmt

/* NULL on failure, which SQLite's functions take as a statement that fails. */
static sqlite3_stmt *prepare(sqlite3 *connection, const char *sql) {
    sqlite3_stmt *statement = NULL;
    sqlite3_prepare_v2(connection, sql, -1, &statement, NULL);
    return statement;
}

static bool execute(sqlite3 *connection, const char *sql) {
    return sqlite3_exec(connection, sql, NULL, NULL, NULL) == SQLITE_OK;
}

/* The row's first column is its key. */
static void insert_row(Copy *copy, sqlite3_stmt *row) {
    const int count = sqlite3_column_count(row);
    if (copy->insert == NULL) {
        AUTO_BUFFER sql = {0};
        buffer_printf(&sql, "INSERT OR IGNORE INTO %s VALUES (", copy->table);
        for (int column = 1; column < count; column++) {
            buffer_add(&sql, column + 1 < count ? "?, " : "?)");
        }
        copy->insert = prepare(copy->target, sql.data);
    }
    for (int column = 1; column < count; column++) {
        sqlite3_bind_value(copy->insert, column, sqlite3_column_value(row, column));
    }
    const int code = sqlite3_step(copy->insert);
    copy->target_failed = code == SQLITE_FULL || code == SQLITE_IOERR;
    sqlite3_reset(copy->insert);
    copy->last = sqlite3_column_int64(row, 0);
    copy->highest = MAX(copy->highest, copy->last);
}

/* Returns whether it stopped at something that cannot be read. */
static bool copy_until_damage(Copy *copy, const char *sql, int64_t bound) {
    AUTO_STATEMENT *rows = prepare(copy->source, sql);
    sqlite3_bind_int64(rows, 1, bound);
    int code = SQLITE_DONE;
    while (!copy->target_failed && clock_elapsed().since_boot < copy->deadline.since_boot &&
           (code = sqlite3_step(rows)) == SQLITE_ROW) {
        insert_row(copy, rows);
    }
    return rows != NULL && code != SQLITE_ROW && code != SQLITE_DONE;
}

/* From the newest row down. Where only a row's long value is bad, its key can be read, and just
 * that row is left out. A bad page of keys is passed in growing steps. */
static bool copy_numbered_rows(Copy *copy) {
    AUTO_FREE char *whole =
        text_format("SELECT rowid, * FROM %s WHERE rowid < ? ORDER BY 1 DESC", copy->table);
    AUTO_FREE char *keys =
        text_format("SELECT rowid FROM %s WHERE rowid < ? ORDER BY 1 DESC", copy->table);
    bool is_damaged = false;
    for (int64_t below = INT64_MAX, step = 1; below > 0; is_damaged = true) {
        copy->last = below;
        if (!copy_until_damage(copy, whole, below)) {
            break;
        }
        step = copy->last < below ? 1 : step + 1 + step / 16;
        below = MIN(below, copy->last);
        AUTO_STATEMENT *next = prepare(copy->source, keys);
        sqlite3_bind_int64(next, 1, below);
        if (sqlite3_step(next) == SQLITE_ROW && sqlite3_column_int64(next, 0) < below) {
            below = sqlite3_column_int64(next, 0);
        } else {
            below -= copy->highest == 0 ? below / 2 + 1 : MIN(step, below);
        }
    }
    return is_damaged;
}

/* Returns whether the target took what could be read. */
static bool copy_table(Copy copy) {
    AUTO_FREE char *downwards =
        text_format("SELECT %s, * FROM %s ORDER BY 1 DESC", copy.key, copy.table);
    AUTO_FREE char *upwards =
        text_format("SELECT %s, * FROM %s WHERE %s > ? ORDER BY 1", copy.key, copy.table, copy.key);
    const bool is_numbered = text_equal(copy.key, "rowid");
    execute(copy.target, "BEGIN");
    if (is_numbered ? copy_numbered_rows(&copy) : copy_until_damage(&copy, downwards, 0)) {
        /* The rows on the other side of the damage. Any text is above a number. */
        copy_until_damage(&copy, upwards, copy.highest);
    }
    sqlite3_finalize(copy.insert);
    const bool is_copied = !copy.target_failed && execute(copy.target, "COMMIT");
    execute(copy.target, "ROLLBACK");
    return is_copied;
}

static bool copy_tables(sqlite3 *source, sqlite3 *target) {
    Texts columns = {0};
    AUTO_STATEMENT *tables = prepare(target, LIST_TABLES);
    while (sqlite3_step(tables) == SQLITE_ROW) {
        for (int i = 0; i < 3; i++) {
            ARRAY_PUSH(&columns, text_copy((const char *)sqlite3_column_text(tables, i)));
        }
    }
    const Elapsed deadline = {clock_elapsed().since_boot + TIME_FOR_OUTPUT};
    bool is_copied = columns.count > 0;
    for (size_t i = 0; is_copied && i < columns.count; i += 3) {
        const bool is_output = text_equal(columns.items[i + 1], "1");
        is_copied =
            copy_table((Copy){.source = source,
                              .target = target,
                              .table = columns.items[i],
                              .key = columns.items[i + 2],
                              .deadline = is_output ? deadline : (Elapsed){USEC_INFINITY}}) ||
            is_output;
    }
    texts_free(&columns);
    return is_copied;
}

static bool create_like(sqlite3 *source, const char *path, sqlite3 **target) {
    AUTO_STATEMENT *pragma = prepare(source, "PRAGMA user_version");
    const int version = sqlite3_step(pragma) == SQLITE_ROW ? sqlite3_column_int(pragma, 0) : 0;
    AUTO_BUFFER sql = {0};
    buffer_add(&sql, "PRAGMA journal_mode = MEMORY; BEGIN;");
    for (int step = 0; step < MIN(version, SCHEMA_VERSION); step++) {
        buffer_add(&sql, MIGRATIONS[step]);
    }
    buffer_printf(&sql, "DELETE FROM facts; PRAGMA user_version = %d; COMMIT", version);
    return version > 0 && version <= SCHEMA_VERSION && mknod(path, S_IFREG | 0600, 0) == 0 &&
           sqlite3_open_v2(path, target, SQLITE_OPEN_READWRITE, NULL) == SQLITE_OK &&
           execute(*target, sql.data);
}

bool salvage(sqlite3 *source, const char *source_path, const char *target_path) {
    sqlite3 *opened = NULL;
    if (source == NULL) {
        sqlite3_open_v2(source_path, &opened, SQLITE_OPEN_READONLY, NULL);
        source = opened;
    }
    execute(source, "PRAGMA writable_schema = ON"); /* so that one bad table hides no other */
    unlink(target_path);
    sqlite3 *target = NULL;
    const bool is_copied = create_like(source, target_path, &target) && copy_tables(source, target);
    sqlite3_close(target);
    sqlite3_close(opened);
    if (!is_copied) {
        unlink(target_path);
    }
    return is_copied;
}
