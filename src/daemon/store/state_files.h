/* The state directory's files: opening the database, and making it again when it is damaged,
 * removed or replaced. */
#pragma once

#include "daemon/store/database.h"
#include "daemon/store/loss_files.h"
#include "daemon/store/reserve.h"
#include "daemon/store/state_lock.h"

typedef struct StateFiles {
    void (*log)(void *context, bool is_error, const char *message);
    void *context;
    char *directory; /* NULL for a state in memory */
    char *name;      /* of the database, which may be a symbolic link */
    char *path;      /* of its real file */
    char *log_path;  /* of its write-ahead log */
    FileId file;
    FileId log_file;
    StateLock lock;
    Reserve reserve;
    Texts losses; /* the paths of the loss files */
    bool was_damaged;
    bool was_emptied; /* the whole directory was removed, with files that cannot be made again */
} StateFiles;

PRINTF_LIKE(3, 4)
void state_files_log(const StateFiles *files, bool is_error, const char *format, ...);

/* Takes the lock, and finds the files. */
bool state_files_take(StateFiles *files, const char *directory, Error *error);
/* Call it after the database is closed. */
void state_files_release(StateFiles *files);

/* Opens a database that is closed. One that is damaged or displaced is first copied into a new
 * file. The database's flags say how it went. */
void state_files_open(StateFiles *files, Database *database);

/* Marks the database as displaced if its files are no longer where they were. */
void state_files_check(StateFiles *files, Database *database);

/* Returns whether the list has changed. */
bool state_files_list_losses(StateFiles *files);

/* The database notes when its file and the lock's were created. If neither is still true, both are
 * copies. */
void state_files_note_births(const StateFiles *files, Database *database);
bool state_files_are_copies(const StateFiles *files, Database *database);
