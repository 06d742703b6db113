/* What decides who may see a job. It is stored with the job's changes, which outlast the job. */
#pragma once

#include "base/text.h"
#include "jobs/model/job.h"

/* Its strings are borrowed, and may be NULL. */
typedef struct JobAccess {
    uid_t owner; /* as in an Origin */
    const char *user;
    const char *operators;
} JobAccess;

static inline JobAccess job_access(const Job *job) {
    const uid_t owner = job_origin(job)->owner;
    return job_is_usable(job) ? (JobAccess){owner, job->settings->user, job->settings->operators}
                              : (JobAccess){.owner = owner};
}

static inline bool job_access_same_user(const JobAccess *a, const JobAccess *b) {
    return a->owner == b->owner && text_equal(a->user, b->user);
}
