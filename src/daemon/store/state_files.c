#include "daemon/store/state_files.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>

#include "base/clock.h"
#include "daemon/store/rows.h"
#include "daemon/store/salvage.h"

/* For SQLite's shared memory, and the first commits. */
#define ROOM_TO_OPEN ((off_t)(128 * KIB))

static const char *const SUFFIXES[] = {"", "-wal", "-shm"};
static const char *const BIRTHS[] = {"birth of the database", "birth of the lock"};

void state_files_log(const StateFiles *files, bool is_error, const char *format, ...) {
    AUTO_BUFFER message = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&message, format, arguments);
    va_end(arguments);
    files->log(files->context, is_error, message.data);
}

/* SQLite keeps its other files beside the real one. */
static void resolve_name(StateFiles *files) {
    struct stat status;
    const bool is_link = lstat(files->name, &status) == 0 && S_ISLNK(status.st_mode);
    if (is_link && access(files->name, F_OK) < 0) {
        int fd = open(files->name, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
        fd_close(&fd);
    }
    char *real = is_link ? realpath(files->name, NULL) : NULL;
    free(files->path);
    free(files->log_path);
    free(files->reserve.path);
    files->path = real != NULL ? real : text_copy(files->name);
    files->log_path = text_format("%s-wal", files->path);
    files->reserve.path = text_format("%s.reserve", files->path);
}

bool state_files_take(StateFiles *files, const char *directory, Error *error) {
    files->directory = text_copy(directory);
    files->name = text_format("%s/polycron.db", directory);
    if (!state_lock_take(&files->lock, directory, error)) {
        return false;
    }
    if (files->lock.directory_is_shared) {
        state_files_log(
            files, false,
            "other users can write to the state directory %s; make it private with chmod 700",
            directory);
    }
    resolve_name(files);
    reserve_refill(&files->reserve);
    reserve_keep_free(&files->reserve, ROOM_TO_OPEN);
    return true;
}

void state_files_release(StateFiles *files) {
    reserve_take_back(&files->reserve); /* with the blocks of the write-ahead log */
    state_lock_release(&files->lock);
    texts_free(&files->losses);
    free(files->reserve.path);
    free(files->directory);
    free(files->name);
    free(files->path);
    free(files->log_path);
}

/* The first `count` of the database's files go to that name, and the others are deleted. */
static bool move_files(const StateFiles *files, const char *to, size_t count, Error *error) {
    for (size_t i = 0; i < COUNT_OF(SUFFIXES); i++) {
        AUTO_FREE char *old = text_format("%s%s", files->path, SUFFIXES[i]);
        AUTO_FREE char *new = text_format("%s%s", to, SUFFIXES[i]);
        if ((i < count ? rename(old, new) : unlink(old)) < 0 && errno != ENOENT) {
            return error_errno(error, "cannot rename %s", old);
        }
    }
    return true;
}

static bool replace_damaged(StateFiles *files, Database *database, const char *copy) {
    const bool is_copied = salvage(database->connection, files->path, copy) ||
                           (reserve_release(&files->reserve, files->reserve.size) &&
                            salvage(database->connection, files->path, copy));
    database_close(database);
    const Error damage = database->failure;
    AUTO_FREE char *aside = loss_file_path(files->path, LOSS_DAMAGED, clock_now().wall);
    if (!move_files(files, aside, COUNT_OF(SUFFIXES), &database->failure)) {
        return false;
    }
    files->was_damaged = true;
    state_files_log(
        files, true, "the database is damaged (%s); it was renamed to %s, and a new one starts %s",
        damage.message, aside, is_copied ? "with the rows that could be read" : "empty");
    return true;
}

/* The connection can still read the files that it has open. */
static bool replace_displaced(StateFiles *files, Database *database, const char *copy) {
    if (!salvage(database->connection, NULL, copy)) {
        return error_set(&database->failure, "it was removed, and cannot be recreated");
    }
    database_close(database);
    struct stat status;
    const bool is_another = stat(files->path, &status) == 0 && status.st_size > 0 &&
                            !file_is_at(files->file, files->path);
    AUTO_FREE char *aside = loss_file_path(files->path, LOSS_REPLACED, clock_now().wall);
    if (!move_files(files, aside, is_another, &database->failure)) {
        return false;
    }
    state_files_log(files, true,
                    "the database %s was %s while the daemon ran, and has been recreated%s%s",
                    files->name, is_another ? "replaced" : "removed",
                    is_another ? "; the other is now " : "", is_another ? aside : "");
    return true;
}

void state_files_open(StateFiles *files, Database *database) {
    if (!state_lock_take(&files->lock, files->directory, &database->failure)) {
        database->failed = true;
        return;
    }
    if (database->connection == NULL && !database->damaged) {
        database_open(database, files->path);
    }
    if (database->damaged || database->displaced) {
        resolve_name(files);
        AUTO_FREE char *copy = text_format("%s.new", files->path);
        if (!(database->displaced ? replace_displaced : replace_damaged)(files, database, copy)) {
            return;
        }
        rename(copy, files->path);
        if (database_open(database, files->path)) {
            rows_drop_insane(database);
        }
        reserve_refill(&files->reserve);
    }
    files->file = file_id(files->path);
    files->log_file = file_id(files->log_path);
    state_files_list_losses(files);
}

void state_files_check(StateFiles *files, Database *database) {
    if (files->directory == NULL || database->connection == NULL) {
        return;
    }
    Error error;
    files->was_emptied |=
        !file_is_at(files->lock.file, files->lock.path) && !file_is_at(files->file, files->name);
    const bool is_locked = state_lock_take(&files->lock, files->directory, &error);
    if (!is_locked || !file_is_at(files->file, files->name) ||
        (files->log_file.inode != 0 && !file_is_at(files->log_file, files->log_path))) {
        error_set(&database->failure, "%s",
                  is_locked ? "it was removed or replaced" : error.message);
        database->failed = database->displaced = true;
    }
}

bool state_files_list_losses(StateFiles *files) {
    CLEANUP(texts_free) Texts before = files->losses;
    files->losses = files->directory != NULL ? loss_files_list(files->path) : (Texts){0};
    bool is_same = before.count == files->losses.count;
    for (size_t i = 0; is_same && i < before.count; i++) {
        is_same = text_equal(before.items[i], files->losses.items[i]);
    }
    return !is_same;
}

/* No copy can keep it. It is 0 where the system does not say. */
static Instant birth_of(UNUSED const char *path) {
#ifdef STATX_BTIME
    struct statx status;
    if (statx(AT_FDCWD, path, 0, STATX_BTIME, &status) == 0 &&
        (status.stx_mask & STATX_BTIME) != 0) {
        return status.stx_btime.tv_sec * USEC_PER_SEC + status.stx_btime.tv_nsec / 1000;
    }
#endif
    return 0;
}

static Instant birth_at(const StateFiles *files, size_t index) {
    return birth_of(index == 0 ? files->path : files->lock.path);
}

void state_files_note_births(const StateFiles *files, Database *database) {
    for (size_t i = 0; files->directory != NULL && i < COUNT_OF(BIRTHS); i++) {
        if (database_get_fact(database, BIRTHS[i]) != birth_at(files, i)) {
            database_put_fact(database, BIRTHS[i], birth_at(files, i));
        }
    }
}

bool state_files_are_copies(const StateFiles *files, Database *database) {
    bool are_copies = files->directory != NULL;
    for (size_t i = 0; are_copies && i < COUNT_OF(BIRTHS); i++) {
        const Instant noted = database_get_fact(database, BIRTHS[i]);
        are_copies = noted > 0 && noted != birth_at(files, i);
    }
    return are_copies;
}
