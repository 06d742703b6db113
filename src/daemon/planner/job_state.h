/* What must be remembered of a job for each of its events to start at most once, and for none to
 * go unaccounted for. */
#pragma once

#include "base/memory.h"
#include "calendar/schedule/schedule.h"
#include "daemon/planner/run_stats.h"
#include "jobs/model/health.h"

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
    int64_t sequence; /* not stored: lower for those that became due earlier; 0 until it has one */
} Pending;

/* An instant that is not known is INSTANT_NONE. */
typedef struct JobState {
    uint64_t fingerprint; /* of the timetable; 0 when the job has none */
    Instant since;        /* when that timetable came into force */
    Instant seen;         /* each event up to here is pending or in the history */
    Instant last_run;     /* the latest event that was let run, or skipped on purpose */
    Instant health_since; /* at first, when the job was first loaded */
    RunStats *stats;      /* or NULL; read it through job_state_stats */
    Pending *pending;
    uint32_t pending_count;
    bool paused;
    uint8_t health; /* a Health */
} JobState;

static inline JobState job_state_blank(void) {
    return (JobState){.since = INSTANT_NONE,
                      .seen = INSTANT_NONE,
                      .last_run = INSTANT_NONE,
                      .health_since = INSTANT_NONE};
}

/* Frees what they own, and leaves them blank. */
void job_state_clear(JobState *state);

/* Neither is NULL. The second makes the past if there was none. */
const RunStats *job_state_stats(const JobState *state);
RunStats *job_state_edit_stats(JobState *state);

Instant job_state_first_loaded(const JobState *state);

/* For marks that may be out of date: anything due up to `instant` may have started. */
void job_state_assume_started(JobState *state, Instant instant);

void job_state_add_pending(JobState *state, Pending pending);
Pending job_state_take_pending(JobState *state, size_t index);
