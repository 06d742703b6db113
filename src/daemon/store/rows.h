/* Records and tallies, to and from their rows. A failure shows in the database's flags. */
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
    size_t user_output; /* bytes of output, of all the jobs of each limited owner */
    size_t user_jobs;   /* absent ones, of each such owner */
} Retention;

/* A record that has ended is counted, and pushes the oldest out. `output` may be NULL otherwise. */
void rows_put_record(Database *database, const Record *record, const Buffer *output,
                     Retention retention);
void rows_set_reason(Database *database, int64_t id, const char *reason);

/* Blank for an unknown job. The caller owns them. */
JobState rows_get_job_state(Database *database, const char *job, Instant *absent_since);
void rows_put_job_state(Database *database, const char *job, const JobState *state);
