/* The types for queries about the history. */
#pragma once

#include "jobs/model/record.h"

typedef struct HistoryQuery {
    const char *job;   /* or NULL for all */
    bool only_failed;  /* a hint: runs that are ok or skipped may be left out */
    bool only_running; /* otherwise, only runs that have ended */
    int64_t reached;   /* the id last found; 0 at first */
} HistoryQuery;

/* A job's totals over all time, including entries that the history has dropped. */
typedef struct Tally {
    int64_t entries;
    int64_t events[RESULT_COUNT];
    Instant last_success; /* this and the rest are RECORD_UNKNOWN until a run has ended */
    int64_t last_id;
    Instant last_started;
    Usec last_duration;
    Usec last_lateness;
    RunResult last_result;
} Tally;
