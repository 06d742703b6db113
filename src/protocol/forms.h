/* The JSON forms that the daemon and the command line have in common. The caller owns each. */
#pragma once

#include "base/json.h"
#include "jobs/keys/problem.h"
#include "jobs/model/health.h"
#include "jobs/model/job.h"

/* Null for INSTANT_NONE and INSTANT_NEVER. */
json_t *instant_json(Instant instant, const Zone *zone);
/* {"text", "syntax", "normalized", "description", "warnings"} */
json_t *reading_json(const char *text, const Reading *reading);
/* That of one of the job's lines; NULL if it cannot be parsed any more. */
json_t *job_reading_json(const Job *job, size_t index, ZoneCache *zones);
/* An array of those, for the job's `schedule` lines or its `except` lines. */
json_t *job_readings_json(const Job *job, bool exceptions, ZoneCache *zones);
/* {"start", "end", "at"} */
json_t *event_json(const Event *event, Instant at, const Zone *zone);
/* An object with a count for each health. */
json_t *health_counts_json(const json_int_t counts[HEALTH_COUNT]);
json_t *problem_json(const Problem *problem);
