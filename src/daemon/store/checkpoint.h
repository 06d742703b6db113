/* Copies the write-ahead log into the database, which waits for the disk. It has connections of its
 * own, so it can run on another thread while commits go on. */
#pragma once

#include "base/usec.h"

typedef struct Checkpoint Checkpoint;

typedef struct CheckpointResult {
    int pages; /* of the log that are now in the database; or -1 */
    Usec took;
} CheckpointResult;

Checkpoint *checkpoint_new(const char *database_path);
void checkpoint_run(Checkpoint *checkpoint);
/* Frees it. */
CheckpointResult checkpoint_end(Checkpoint *checkpoint);
