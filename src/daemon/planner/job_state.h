/* What must be remembered of a job for each of its events to start at most once, and for none to
 * go unaccounted for. */
#pragma once

#include "base/memory.h"
#include "calendar/schedule/schedule.h"
#include "calendar/schedule/timetable_form.h"
#include "jobs/model/health.h"
#include "jobs/model/record.h"

enum { MOST_RESULTS = 15, MOST_DURATIONS = 8 };

/* Says which of two things happened first, whatever the clock did between them. 0 is before all. */
typedef int64_t Stamp;

/* An instant that is not known is INSTANT_NONE. */
typedef struct RunStats {
    Instant before_jump;      /* `seen` before the clock last leapt ahead by over a year */
    Instant dropped_last_run; /* a `last_run` that was ahead of the clock, in case the clock was
                                 wrong */
    Instant paused_until;

    /* Where events move off their days off. */
    Settled settled;
    Instant planned; /* the next start, by the days off as they last were */

    Instant first_loaded;
    Instant last_success;
    Instant missed;     /* the latest event since then that was missed for good */
    int64_t failures;   /* runs in a row that failed after their retries */
    int64_t failed_run; /* the latest attempt that failed, until a success; or 0 */
    int64_t skips;      /* events in a row that the present run has made be skipped */
    int64_t results;    /* four bits each, the latest lowest: 1 more than its RunResult */
    uint32_t durations[MOST_DURATIONS]; /* of successes in milliseconds, the latest first; or 0 */

    Stamp succeeded;         /* when the latest run ended, if it ended well */
    Stamp after_from;        /* the jobs in `after` must succeed later than this */
    int64_t after_hash;      /* of the `after` lines that this holds for; 0 for none */
    Instant after_last_from; /* `after-last` counts from here */
    int64_t awaits_boot;     /* whether `after-boot` is still to fire */

    char *failure; /* how `failed_run` ended, in words; or NULL */
} RunStats;

extern const RunStats RUN_STATS_BLANK;

/* Both take NULL. */
RunStats *run_stats_copy(const RunStats *stats);

/* Takes in an entry of the history as it ends. */
void run_stats_note(RunStats *stats, const Record *record, bool retry_follows);

/* The latest results, oldest first, with skips in a row as one. Returns how many. */
size_t run_stats_results(const RunStats *stats, RunResult results[MOST_RESULTS]);

/* Of the recent successes. The spans are RECORD_UNKNOWN if there were none. */
typedef struct Durations {
    size_t count;
    Usec usual; /* the median */
    Usec longest;
} Durations;

Durations run_stats_durations(const RunStats *stats);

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
