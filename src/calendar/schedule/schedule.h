/* A compiled schedule, whatever syntax it came from. It is immutable, and its owner frees it. */
#pragma once

#include "calendar/time/zone.h"

typedef struct Schedule Schedule;

typedef struct Event {
    Instant start;
    Instant end; /* equal to the start, unless the event has a window */
    bool random; /* runs at a random moment of its window, not at the earliest chance */
} Event;

typedef enum DstGap { DST_GAP_RUN, DST_GAP_SKIP } DstGap;

/* What a schedule takes from its job. */
typedef struct ScheduleContext {
    const Zone *zone; /* unless the schedule has its own */
    DstGap dst_gap;
    Instant origin; /* what `every` counts from */
} ScheduleContext;

/* The first event that starts strictly after `after`; false if there is none. Does not allocate. */
bool schedule_next(const Schedule *schedule, const ScheduleContext *context, Instant after,
                   Event *event);

/* It fires once a boot, and has no event in the calendar. */
bool schedule_is_at_boot(const Schedule *schedule);

/* No minute has more of its events than this. */
uint64_t schedule_most_in_minute(const Schedule *schedule);

/* Appends one sentence of English, with no full stop. */
void schedule_describe(const Schedule *schedule, Buffer *out);

/* For embedding a copy in another object. It needs `schedule_size` bytes, aligned for a
 * uint64_t. */
size_t schedule_size(const Schedule *schedule);
Schedule *schedule_copy_to(void *space, const Schedule *schedule);

void schedule_free(Schedule *schedule);

/* Folding packs a plain schedule into a few bytes, which saves a third of the daemon's memory with
 * many jobs. Plain means one rule of bit sets, for all years and with no zone. The bytes never go
 * to disk. */

enum { FOLD_LIMIT = 32, UNFOLDED_WORDS = 16 };

typedef struct Unfolded {
    uint64_t words[UNFOLDED_WORDS];
} Unfolded;

/* Returns how many bytes it wrote; 0 if the schedule is not plain. */
size_t schedule_fold(const Schedule *schedule, uint8_t bytes[FOLD_LIMIT]);

/* The schedule lives in `room`. */
const Schedule *schedule_unfold(const uint8_t *bytes, Unfolded *room);
