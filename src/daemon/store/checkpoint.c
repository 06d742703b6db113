#include "daemon/store/checkpoint.h"

#include <sqlite3.h>

#include "base/clock.h"
#include "base/text.h"

struct Checkpoint {
    char *path;
    /* Until the end it keeps a commit from starting the log over, which would sync. */
    sqlite3 *reader;
    CheckpointResult result;
};

Checkpoint *checkpoint_new(const char *database_path) {
    Checkpoint *checkpoint = NEW(Checkpoint);
    *checkpoint = (Checkpoint){.path = text_copy(database_path), .result.pages = -1};
    return checkpoint;
}

static bool connect_and_run(const char *path, const char *sql, sqlite3 **connection) {
    return sqlite3_open_v2(path, connection, SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, NULL) ==
               SQLITE_OK &&
           sqlite3_db_config(*connection, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL) == SQLITE_OK &&
           sqlite3_exec(*connection, sql, NULL, NULL, NULL) == SQLITE_OK;
}

/* A failure is left for the daemon's own connection to meet, and to tell of. */
void checkpoint_run(Checkpoint *checkpoint) {
    const Usec began = clock_elapsed().since_boot;
    sqlite3 *copier = NULL;
    if (connect_and_run(checkpoint->path, "BEGIN; PRAGMA user_version", &checkpoint->reader) &&
        connect_and_run(checkpoint->path, "PRAGMA synchronous = NORMAL; PRAGMA user_version",
                        &copier)) {
        sqlite3_wal_checkpoint_v2(copier, NULL, SQLITE_CHECKPOINT_PASSIVE, NULL,
                                  &checkpoint->result.pages);
    }
    sqlite3_close(copier);
    checkpoint->result.took = clock_elapsed().since_boot - began;
}

CheckpointResult checkpoint_end(Checkpoint *checkpoint) {
    const CheckpointResult result = checkpoint->result;
    sqlite3_close(checkpoint->reader);
    free(checkpoint->path);
    free(checkpoint);
    return result;
}
