#include "daemon/store/state_lock.h"

#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <string.h>
#include <sys/file.h>

#include "base/text.h"
#include "jobs/catalog/trusted_file.h"

enum { MOST_TRIES = 100, MSEC_BETWEEN_TRIES = 20 };

/* If anyone may add files to the directory, as in a fresh tmpfs, the state files must be our
 * own. */
static bool check_owners(StateLock *lock, const char *directory, Error *error) {
    static const char *const NAMES[] = {
        "lock", "polycron.db", "polycron.db-wal", "polycron.db-shm", "runs", "polycron.db.reserve"};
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

void state_lock_note_start(StateLock *lock, int64_t id, Instant time) {
    if (id > lock->last_id) {
        lock->last_id = id;
        lock->last_start = time;
        lock->written = false;
    }
}

void state_lock_write(StateLock *lock, bool has_unsaved) {
    if (lock->fd < 0 || (lock->written && lock->has_unsaved == has_unsaved)) {
        return;
    }
    lock->has_unsaved = has_unsaved;
    AUTO_BUFFER line = {0};
    buffer_printf(&line, "%20" PRId64 " %20" PRId64 " %d %s\n", lock->last_id, lock->last_start,
                  has_unsaved, lock->path);
    const ssize_t length = (ssize_t)line.length;
    /* The copy matters most when the state's own disk fails. */
    const bool is_copied =
        lock->copy < 0 || pwrite(lock->copy, line.data, line.length, 0) == length;
    lock->written = pwrite(lock->fd, line.data, line.length, 0) == length && is_copied;
}

/* A copy counts only if it is of this lock. */
static void read_line(StateLock *lock, int fd) {
    AUTO_BUFFER line = {0};
    AUTO_FREE char *ending = text_format(" %s\n", lock->path);
    if (!fd_read_all(fd, 16 * KIB, &line) ||
        (fd == lock->copy && strstr(buffer_text(&line), ending) == NULL)) {
        return;
    }
    char *rest;
    const int64_t id = strtoll(buffer_text(&line), &rest, 10);
    const Instant time = strtoll(rest, &rest, 10);
    lock->has_unsaved |= text_starts_with(rest, " 1");
    if (id < INT64_MAX / 2 && time > 0 && time <= INSTANT_MAX) {
        state_lock_note_start(lock, id, time);
    }
}

/* If a daemon was killed while it was starting a child, the child holds the lock until its exec. */
static bool lock_with_retries(int fd, int most_tries) {
    for (int tries = 1; flock(fd, LOCK_EX | LOCK_NB) < 0; tries++) {
        if (errno != EWOULDBLOCK || tries == most_tries) {
            return false;
        }
        poll(NULL, 0, MSEC_BETWEEN_TRIES);
    }
    return true;
}

bool state_lock_take(StateLock *lock, const char *directory, Error *error) {
    if (lock->fd >= 0 && file_is_at(lock->file, lock->path)) {
        return true;
    }
    free(lock->path);
    lock->path = text_format("%s/lock", directory);
    AUTO_CLOSE int fd = directory_make(directory, 0711)
                            ? open(lock->path, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600)
                            : -1;
    if (fd < 0) {
        return error_errno(error, "cannot use the state directory %s", directory);
    }
    if (!lock_with_retries(fd, lock->fd < 0 ? MOST_TRIES : 1)) {
        return errno == EWOULDBLOCK
                   ? error_set(error, "another polycrond is already running on the state in %s",
                               directory)
                   : error_errno(error, "cannot lock %s", lock->path);
    }
    if (!check_owners(lock, directory, error)) {
        return false;
    }
    if (lock->fd < 0) {
        read_line(lock, fd);
    }
    fd_close(&lock->fd);
    lock->fd = fd_take(&fd);
    lock->file = file_id(lock->path);
    lock->written = false;
    state_lock_write(lock, lock->has_unsaved); /* allocates its block while the disk has room */
    return true;
}

void state_lock_keep_copy(StateLock *lock, const char *path) {
    AUTO_FREE char *directory = path_directory(path);
    directory_make(directory, 0755);
    lock->copy = open(path, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK, 0600);
    if (lock->copy >= 0 && !trusted_descriptor(lock->copy, path, &(Error){0})) {
        fd_close(&lock->copy);
    }
    if (lock->copy >= 0) {
        read_line(lock, lock->copy);
    }
    lock->written = false;
}

void state_lock_release(StateLock *lock) {
    fd_close(&lock->fd);
    fd_close(&lock->copy);
    free(lock->path);
}
