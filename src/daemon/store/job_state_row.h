/* A job's marks, to and from its row. A failure shows in the database's flags. */
#pragma once

#include "daemon/planner/job_state.h"
#include "daemon/store/database.h"

/* Blank for an unknown job. The caller owns them. */
JobState job_state_row_get(Database *database, const char *job, Instant *absent_since);
void job_state_row_put(Database *database, const char *job, const JobState *state);
