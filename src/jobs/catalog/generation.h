/* The next set of jobs, made beside the one in force, and how the two differ. A job that is in
 * force is left as it is, but for its line and what only the catalog reads. */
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

/* Gives the job its name, in place of `current`, which may be NULL. Returns what then stands
 * there: if the job in force is identical, that stays and the new one is freed. */
Job *generation_put(Generation *generation, Job *current, Job *job);

/* For a job that is in force. */
void generation_remove(Generation *generation, Job *job);

/* The job in force that has the name of this one in the edition; or NULL. */
Job *generation_in_force(const Generation *generation, Job *current);

/* Puts a job that is not usable, or else the last good version in force with that job's error. */
Job *generation_put_broken(Generation *generation, Job *current, Job *broken);

/* For whoever carries the changes out, in any order: true only the first time, and never for one
 * that changes nothing. Neither of its jobs is changing afterwards. */
bool job_change_take(const JobChange *change);

static inline size_t job_change_index(const Job *changing) {
    return changing->change_number - 1;
}
