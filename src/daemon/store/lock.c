#include "daemon/store/lock.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <sys/file.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"
#include "jobs/catalog/trusted_file.h"

enum { MOST_TRIES = 100, MSEC_BETWEEN_TRIES = 20 };

/* In a directory that anyone may add to, such as a fresh tmpfs, only our own files are used. */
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

/* A daemon that was killed while it started its launcher leaves the lock with that child, until
 * the child has reached its exec. */
static bool lock_with_retries(int fd) {
    for (int tries = 1; flock(fd, LOCK_EX | LOCK_NB) < 0; tries++) {
        if (errno != EWOULDBLOCK || tries == MOST_TRIES) {
            return false;
        }
        poll(NULL, 0, MSEC_BETWEEN_TRIES);
    }
    return true;
}

bool state_lock_take(StateLock *lock, const char *directory, Error *error) {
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
    state_lock_write(lock); /* takes its block while there is room */
    return true;
}

void state_lock_note_start(StateLock *lock, int64_t id, Instant time) {
    if (id > lock->last_id) {
        lock->last_id = id;
        lock->last_start = time;
        lock->written = false;
    }
}

void state_lock_write(StateLock *lock) {
    if (!lock->written) {
        char line[64];
        const int length = snprintf(line, sizeof line, "%20" PRId64 " %20" PRId64 "\n",
                                    lock->last_id, lock->last_start);
        lock->written = pwrite(lock->fd, line, (size_t)length, 0) == length;
    }
}
