/* The part of a job's marks that it gets only once something has happened to it: how its runs
 * went, and what it waits for. A job that has only been loaded has none. */
#pragma once

#include "calendar/schedule/timetable_form.h"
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
void run_stats_free(RunStats *stats);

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
