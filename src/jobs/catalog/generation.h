/* The next set of jobs, built beside the set in force, and the differences between them. Of a job
 * in force, only its line and the fields that the catalog alone reads may change. */
#pragma once

#include "jobs/model/job.h"

/* `before` is NULL for a new job and `after` for a removed one. */
typedef struct JobChange {
    Job *before;
    Job *after;
} JobChange;

/* The `change_number` of both jobs of a change is its index plus one; that of any other job is 0.
 */
typedef struct Generation {
    Pool *pool;
    Table jobs;
    ARRAY(JobChange) changes;
} Generation;

Table job_table_make(void);
Job *job_table_find(const Table *jobs, const char *name);

/* Stores the job under its name, replacing `current`, which may be NULL. Returns the stored job: if
 * the job in force is identical, that one stays and the new one is freed. */
Job *generation_put(Generation *generation, Job *current, Job *job);

/* For a job that is in force. */
void generation_remove(Generation *generation, Job *job);

/* The job in force that `current` replaces or is; or NULL. */
Job *generation_in_force(const Generation *generation, Job *current);

/* Stores a broken job. If there is a last good version, stores that with the new error instead. */
Job *generation_put_broken(Generation *generation, Job *current, Job *broken);

/* For the code that applies the changes, in any order. True only the first time, and never if both
 * jobs are the same. Afterwards job_is_changing is false for both. */
bool job_change_take(const JobChange *change);

static inline size_t job_change_index(const Job *changing) {
    return changing->change_number - 1;
}
