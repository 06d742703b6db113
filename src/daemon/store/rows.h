/* Converts records, tallies and job states to and from rows. Errors set the database's flags. */
#pragma once

#include "daemon/planner/job_state.h"
#include "daemon/store/database.h"
#include "daemon/store/history.h"

Record *rows_get_record(Database *database, int64_t id);
Record *rows_find_record(Database *database, const HistoryQuery *wanted);
void rows_get_output(Database *database, int64_t id, Buffer *out);
Tally rows_get_tally(Database *database, const char *job);

/* How much is kept. */
typedef struct Retention {
    size_t history;     /* ended entries of each job */
    size_t user_output; /* bytes of output, for all the jobs of one user with limits */
    size_t user_jobs;   /* removed jobs, for each such user */
} Retention;

/* An ended record is added to the tally, and may push out the oldest entries. `output` may be NULL
 * for a record that has not ended. */
void rows_put_record(Database *database, const Record *record, const Buffer *output,
                     Retention retention);
void rows_set_reason(Database *database, int64_t id, const char *reason);

/* Blank for an unknown job. The caller owns the state. */
JobState rows_get_job_state(Database *database, const char *job, Instant *absent_since);
void rows_put_job_state(Database *database, const char *job, const JobState *state);
