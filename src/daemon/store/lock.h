/* One daemon's hold on its state directory. The lock file also notes the last run that started.
 * It is overwritten in place, which works on a full disk, and so shows what the database lacks. */
#pragma once

#include "base/error.h"
#include "base/usec.h"

typedef struct StateLock {
    int fd;
    bool directory_is_shared; /* others can add files to it */
    int64_t last_id;          /* 0 if no run has started */
    Instant last_start;       /* or INSTANT_NONE */
    bool written;
} StateLock;

/* Makes the directory if need be. The caller closes `fd`, whether or not this succeeds. */
bool state_lock_take(StateLock *lock, const char *directory, Error *error);

void state_lock_note_start(StateLock *lock, int64_t id, Instant time);
/* Does nothing if the file is up to date. */
void state_lock_write(StateLock *lock);
