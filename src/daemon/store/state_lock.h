/* The lock that gives one daemon the state directory. Its file also notes the last run that
 * started, and whether anything is unsaved. It is overwritten in place, which works on a full disk,
 * so it shows whether the database lacks anything. A copy outside the directory shows the same
 * after the whole directory was restored or removed. */
#pragma once

#include "base/error.h"
#include "base/file.h"
#include "base/usec.h"

typedef struct StateLock {
    char *path;
    int fd;
    FileId file;
    int copy;                 /* or -1 */
    bool directory_is_shared; /* others can add files to it */
    int64_t last_id;          /* 0 if no run has started */
    Instant last_start;       /* or INSTANT_NONE */
    bool has_unsaved;
    bool written;
} StateLock;

#define NO_STATE_LOCK ((StateLock){.fd = -1, .copy = -1, .last_start = INSTANT_NONE})

/* Creates the directory if necessary. It does nothing if the lock is held and its file is still in
 * place. */
bool state_lock_take(StateLock *lock, const char *directory, Error *error);
void state_lock_release(StateLock *lock);

/* It also takes the last run from the copy. */
void state_lock_keep_copy(StateLock *lock, const char *path);

void state_lock_note_start(StateLock *lock, int64_t id, Instant time);

/* Does nothing if the file is up to date. */
void state_lock_write(StateLock *lock, bool has_unsaved);
