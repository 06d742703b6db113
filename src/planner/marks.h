/* What must be remembered of a job for each of its events to start at most once, and for none to
 * go unaccounted for. */
#pragma once

#include "base/memory.h"
#include "job/record.h"
#include "schedule/schedule.h"

/* The numbers are stored. */
typedef enum Stage {
    STAGE_WAITING, /* for its moment */
    STAGE_DUE,     /* for the job's other runs to end, or for a free slot */
    STAGE_RETRY,   /* for its retry delay to pass */
} Stage;

/* An event that has begun, and has still to run. */
typedef struct Pending {
    Event event;
    Instant due;      /* for a retry, an estimate that serves after a restart */
    Elapsed retry_at; /* not stored */
    int attempt;
    Stage stage;
    Trigger trigger;
} Pending;

/* An instant that is not known is INSTANT_NONE. */
typedef struct Marks {
    uint64_t fingerprint; /* of the timetable; 0 when the job has none */
    Instant since;        /* when that timetable came into force */
    Instant seen;         /* each event up to here is pending or in the history */
    Instant last_run;     /* the latest event that was let run, or skipped on purpose */
    Instant before_leap;  /* `seen` before the clock last leapt ahead by over a year */
    Instant dropped; /* a `last_run` that was ahead of the clock, in case the clock was wrong */
    Pending *pending;
    uint32_t pending_count;
    bool paused;
} Marks;

static inline Marks marks_blank(void) {
    return (Marks){.since = INSTANT_NONE,
                   .seen = INSTANT_NONE,
                   .last_run = INSTANT_NONE,
                   .before_leap = INSTANT_NONE,
                   .dropped = INSTANT_NONE};
}

/* For marks that may be out of date: anything due up to `instant` may have started. */
void marks_assume_started(Marks *marks, Instant instant);

void marks_add_pending(Marks *marks, Pending pending);
Pending marks_take_pending(Marks *marks, size_t index);
