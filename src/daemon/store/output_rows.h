/* The runs' output. A large one is stored in parts, so that no write or deletion takes long: the
 * table `outputs` has its end, and `output_parts` the rest. Each row says where in the output it
 * starts, so a reader sees what is missing. Errors set the database's flags. */
#pragma once

#include "base/buffer.h"
#include "daemon/store/database.h"

/* `start` is the offset of the bytes in the whole output. */
void output_put_part(Database *database, int64_t id, size_t start, const Buffer *bytes);
void output_put_end(Database *database, int64_t id, size_t start, const Buffer *bytes);

/* Counts the output towards its user's limit, and drops their oldest beyond that. */
void output_charge(Database *database, int64_t id, const char *user, size_t size, size_t limit);

/* False if there is none, or it cannot be read. Its end is at least 2 KiB, if it has that much. */
bool output_get(Database *database, int64_t id, bool only_end, Buffer *out);

/* The work of keeping the database within history-max-size. Zero is a fresh one. */
typedef struct Trimming {
    size_t limit;    /* 0 for the default */
    size_t written;  /* bytes, since the size was last checked */
    int64_t reached; /* the id of the last output that was looked at */
    int64_t target;  /* the size to get down to; 0 while there is nothing to drop */
    int64_t least;   /* the size after the last round */
    bool is_checking;
} Trimming;

bool trimming_is_due(const Trimming *trimming);
void trimming_step(Trimming *trimming, Database *database);
