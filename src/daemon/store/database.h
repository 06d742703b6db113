/* The SQLite connection, its prepared statements, and its first error. */
#pragma once

#include <sqlite3.h>

#include "base/error.h"

typedef enum Statement {
    SQL_BEGIN,
    SQL_COMMIT,
    SQL_LAST_ID,
    SQL_PUT_FACT,
    SQL_GET_FACT,
    SQL_GET_SIZE,
    SQL_GET_JOB_STATE,
    SQL_PUT_JOB_STATE,
    SQL_LIST_JOBS,
    SQL_SET_ABSENT,
    SQL_FORGET_JOB,
    SQL_FORGET_SURPLUS_JOBS,
    SQL_GET_RUN,
    SQL_PUT_RUN,
    SQL_NEXT_RUN,
    SQL_REMOVE_RUN,
    SQL_FIND_RUN,
    SQL_FIND_FAILED_RUN,
    SQL_FIND_RUN_OF_JOB,
    SQL_FIND_RUNNING,
    SQL_PRUNE_RUNS,
    SQL_MERGE_SKIP,
    SQL_SET_REASON,
    SQL_GET_OUTPUT,
    SQL_NEXT_OUTPUT,
    SQL_GET_PARTS,
    SQL_PUT_PART,
    SQL_MARK_PARTS_STALE,
    SQL_REMOVE_STALE_PART,
    SQL_CLEAR_STALE_PARTS,
    SQL_PUT_OUTPUT,
    SQL_OWN_OUTPUT,
    SQL_FIND_SURPLUS_OUTPUT,
    SQL_DISOWN_OUTPUT,
    SQL_GET_TALLY,
    SQL_PUT_TALLY,
    SQL_PUT_ALERT,
    SQL_REMOVE_ALERT,
    SQL_LIST_ALERTS,
    SQL_CLEAR_ALERTS,
    SQL_PUT_LAST_ALERT,
    SQL_REMOVE_LAST_ALERT,
    SQL_LIST_LAST_ALERTS,
    SQL_CLEAR_LAST_ALERTS,
    SQL_GET_VERSION,
    SQL_PUT_VERSION,
    SQL_REMOVE_VERSION,
    SQL_NEXT_VERSIONED,
    SQL_PUT_CHANGE,
    SQL_REMOVE_CHANGE,
    SQL_FIND_CHANGE,
    SQL_FIND_CHANGE_OF_JOB,
    SQL_FIND_SURPLUS_CHANGE_OF_JOB,
    SQL_FIND_SURPLUS_CHANGE_OF_OWNER,
    SQL_ATTRIBUTE_CHANGES,
    SQL_GET_FLEET_RUN,
    SQL_GET_REPLICA,
    SQL_PUT_REPLICA,
    SQL_DELETE_REPLICA,
    SQL_COUNT,
} Statement;

typedef struct Database {
    sqlite3 *connection; /* NULL if it could not be opened */
    sqlite3_stmt *statements[SQL_COUNT];
    int log_pages;
    uint64_t failures;
    bool read_failed; /* so a query may have found less than there is */
    bool failed;
    bool locked; /* by another program */
    bool disk_is_full;
    bool read_only; /* SQLite fell back to that, and only a new connection can write */
    bool displaced; /* its files were removed or replaced */
    bool damaged;
    bool too_new;
    Error failure;
} Database;

#define DATABASE_IN_MEMORY ":memory:"

/* Creates the file if necessary. On failure the database is closed, and its flags say why. */
bool database_open(Database *database, const char *path);
/* Leaves the files of a damaged or displaced database as they are. */
void database_close(Database *database);

/* A statement in use. Values are bound, and columns read, in order. With no connection, it does
 * nothing and finds nothing. */
typedef struct Query {
    Database *database;
    sqlite3_stmt *statement;
    int bound;
    int column;
} Query;

Query query_begin(Database *database, Statement statement);
void query_end(Query *query);
#define AUTO_QUERY CLEANUP(query_end) Query

/* INT64_MIN and NULL stand for SQL's NULL. The bytes must outlast the query. */
void query_bind_number(Query *query, int64_t number);
void query_bind_text(Query *query, const char *text);
void query_bind_bytes(Query *query, const Buffer *bytes);

/* Returns whether there is a row. */
bool query_step(Query *query);
/* Runs the statement, and returns whether it changed a row. */
bool query_changes(Query *query);
int64_t query_number(Query *query);
const char *query_text(Query *query);
void query_bytes(Query *query, Buffer *out);

/* Single values, by name. The result is INT64_MIN if there is none. */
int64_t database_get_fact(Database *database, const char *name);
void database_put_fact(Database *database, const char *name, int64_t value);

void database_run(Database *database, Statement statement);
bool database_in_transaction(const Database *database);
void database_roll_back(Database *database);
/* Copies the write-ahead log into the database. It blocks on the disk. */
void database_checkpoint(Database *database);
/* Truncates the write-ahead log. It blocks on the disk only if some pages have not been copied
 * yet. */
void database_empty_log(Database *database);
