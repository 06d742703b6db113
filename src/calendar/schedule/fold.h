/* A plain schedule in a few bytes, for whoever keeps a million: one rule of bit sets, for all years
 * and with no zone. The bytes are never stored. */
#pragma once

#include "calendar/schedule/schedule.h"

enum { FOLD_LIMIT = 32, UNFOLDED_WORDS = 16 };

typedef struct Unfolded {
    uint64_t words[UNFOLDED_WORDS];
} Unfolded;

/* Returns how many bytes it wrote; 0 if the schedule is not plain. */
size_t schedule_fold(const Schedule *schedule, uint8_t bytes[FOLD_LIMIT]);

/* The schedule lives in `room`. */
const Schedule *schedule_unfold(const uint8_t *bytes, Unfolded *room);
