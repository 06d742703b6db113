/* Converts records, tallies and job states to and from rows. Errors set the database's flags. */
#pragma once

#include "daemon/planner/job_state.h"
#include "daemon/store/database.h"
#include "daemon/store/history.h"

Record *rows_get_record(Database *database, int64_t id);
Record *rows_find_record(Database *database, const HistoryQuery *wanted);
Tally rows_get_tally(Database *database, const char *job);

/* An ended record is added to the tally, and may push out the job's entries beyond `history`. */
void rows_put_record(Database *database, const Record *record, size_t history);
void rows_set_reason(Database *database, int64_t id, const char *reason);

/* Blank for an unknown job. The caller owns the state. */
JobState rows_get_job_state(Database *database, const char *job, Instant *absent_since);
void rows_put_job_state(Database *database, const char *job, const JobState *state);

/* For a salvaged database: removes the runs, and blanks the job states, that make no sense. */
void rows_drop_insane(Database *database);
