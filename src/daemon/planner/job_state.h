/* The stored state of a job. It ensures that each event starts at most once, and that every event
 * appears in the history. */
#pragma once

#include "base/memory.h"
#include "calendar/schedule/schedule.h"
#include "calendar/schedule/timetable.h"
#include "jobs/model/health.h"
#include "jobs/model/record.h"

enum { MOST_RESULTS = 15, MOST_DURATIONS = 8, REQUESTER_SIZE = 80 };

/* Tells which of two things happened first, even if the clock stepped in between. 0 is the
 * earliest. */
typedef int64_t Stamp;

/* Who paused or muted a job, and why. Either may be NULL. */
typedef struct Attribution {
    const char *by;
    const char *reason;
} Attribution;

/* A time in which a job's alerts are held back. */
typedef struct Mute {
    Instant since;
    Instant until; /* INSTANT_NONE if the job was never muted; it is kept once it has passed */
    int64_t only_owners; /* the administrator's channels are not muted */
    Attribution request;
} Mute;

/* A mute that lies in the future came from a wrong clock, and must not last until then. */
static inline bool mute_is_active(const Mute *mute, Instant now) {
    return now < mute->until && now + USEC_PER_HOUR >= mute->since;
}

/* The part of the state that is allocated only once something has happened to the job: how its runs
 * went, and what it waits for. An unknown instant is INSTANT_NONE. It owns its strings. */
typedef struct RunStats {
    Instant before_jump; /* `seen` before the clock last jumped ahead by over a year */
    /* A `last_run` that was in the future, kept in case the clock is wrong. */
    Instant dropped_last_run;
    Instant paused_until;
    Attribution pause;
    Mute mute;

    /* For jobs whose events move away from days off. */
    HandledEvents handled;
    Instant planned; /* the next start, according to the previous list of days off */

    Instant first_loaded;
    Instant last_success;
    Instant missed;     /* the latest event since then that was missed and not caught up */
    int64_t failures;   /* runs in a row that failed after their retries */
    int64_t failed_run; /* the latest attempt that failed, until a success; or 0 */
    int64_t skips;      /* consecutive events skipped because of the current run */
    int64_t trouble;    /* the worst Health since the last success, apart from broken; or 0 */
    /* Its condition has skipped every run since then; 0 if from the start. INSTANT_NONE if it did
     * not skip the latest. */
    Instant skipped_since;
    int64_t is_dormant; /* that has gone on for months, or from the start */
    int64_t results;    /* 4 bits each, holding RunResult + 1; the latest is in the lowest bits */
    uint32_t durations[MOST_DURATIONS]; /* of successes in milliseconds, the latest first; or 0 */

    Stamp succeeded;    /* when the latest run ended, if it succeeded; else 0 */
    Stamp after_from;   /* the jobs in `after` must succeed later than this */
    int64_t after_hash; /* a hash of the `after` lines that `after_from` applies to; 0 for none */
    Instant after_last_from; /* `after-last` counts from here */
    int64_t awaits_boot;     /* whether `after-boot` is still to fire */

    int64_t line_run;    /* of a script: the latest run of its line that has come to it */
    int64_t anacron_day; /* on which an anacrontab's job last did its work; or 0 */

    const char *failure; /* a description of how `failed_run` ended; or NULL */
} RunStats;

extern const RunStats RUN_STATS_BLANK;

/* Takes NULL. */
RunStats *run_stats_copy(const RunStats *stats);

/* Replaces one of its strings with a copy of `text`, which may be NULL. */
void run_stats_set_text(const char **member, const char *text);

/* Updates the statistics with a history entry that has ended. */
void run_stats_note(RunStats *stats, const Record *record, bool retry_follows);
/* Takes back a lost run, whose real result is still to be noted. */
void run_stats_forget_loss(RunStats *stats);

/* The latest results, oldest first. Consecutive skips count as one. Returns how many. */
size_t run_stats_results(const RunStats *stats, RunResult results[MOST_RESULTS]);

/* The durations of the recent successes; RECORD_UNKNOWN if there were none. */
typedef struct Durations {
    size_t count;
    Usec usual; /* the median */
    Usec longest;
} Durations;

Durations run_stats_durations(const RunStats *stats);

/* What a pending run waits for. These values are stored in the database. */
typedef enum Stage {
    STAGE_WAITING, /* its moment */
    STAGE_DUE,     /* the end of the job's other runs, its locks, or a free slot */
    STAGE_RETRY,   /* the end of its retry delay */
} Stage;

/* How many reruns may be queued for one job. The whole queue is saved with each start. */
enum { MOST_RERUNS = 1000, MOST_RERUNS_FOR_USERS = 100 };

/* An event that has begun but has not run yet. */
typedef struct Pending {
    Event event;
    Instant due;      /* for a retry, an estimate that is used after a restart */
    Elapsed retry_at; /* not stored */
    int attempt;
    Stage stage;
    Trigger trigger;
    int64_t sequence; /* not stored: the order in which runs became due; 0 until it is assigned */
    char requested_by[REQUESTER_SIZE]; /* or empty */
} Pending;

/* A first attempt, due at `when`, without a window. */
static inline Pending pending_at(Instant when, Trigger trigger) {
    return (Pending){
        .event = {.start = when, .end = when}, .due = when, .attempt = 1, .trigger = trigger};
}

/* An unknown instant is INSTANT_NONE. */
typedef struct JobState {
    uint64_t fingerprint; /* of the timetable; 0 when the job has none */
    Instant since;        /* when that timetable took effect */
    Instant seen;         /* each event up to here is pending or in the history */
    Instant last_run;     /* the latest event that was allowed to run, or deliberately skipped */
    Instant health_since; /* initially, when the job was first loaded */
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

JobState job_state_copy(const JobState *state);
/* Frees what the state owns, and leaves it blank. */
void job_state_clear(JobState *state);

/* Neither returns NULL. The second allocates the statistics if there are none. */
const RunStats *job_state_stats(const JobState *state);
RunStats *job_state_edit_stats(JobState *state);

Instant job_state_first_loaded(const JobState *state);

/* For a state that may be out of date: treats the events up to `instant` as started. It leaves the
 * pending runs. */
void job_state_assume_started(JobState *state, Instant instant);

void job_state_add_pending(JobState *state, Pending pending);
Pending job_state_take_pending(JobState *state, size_t index);
