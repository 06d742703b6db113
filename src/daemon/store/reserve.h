/* A file that holds some of the disk, to be given up bit by bit when the rest is full. */
#pragma once

#include <sys/types.h>

#include "base/macros.h"

/* Zero is one that holds nothing, and is not meant to. */
typedef struct Reserve {
    char *path;
    off_t size;
    off_t wanted;
} Reserve;

/* Makes it whole if the disk has room for that and as much again. */
void reserve_refill(Reserve *reserve);

/* If some of it is in use, refills it with any room that there is. */
void reserve_take_back(Reserve *reserve);

/* Returns whether there was anything left to give. */
bool reserve_release(Reserve *reserve, off_t bytes);

/* Gives up enough to leave that much of the disk free. */
void reserve_keep_free(Reserve *reserve, off_t bytes);

static inline bool reserve_is_in_use(const Reserve *reserve) {
    return reserve->size < reserve->wanted;
}
