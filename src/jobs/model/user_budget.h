/* What the jobs of one user's crontab cost the daemon together, just by being there. */
#pragma once

#include "jobs/model/job.h"

enum { MOST_USER_ZONES = 32 };

/* Zero is one that has no job yet. */
typedef struct UserBudget {
    uint64_t events; /* in a minute */
    const Zone *zones[MOST_USER_ZONES];
    size_t zone_count;
} UserBudget;

/* Counts a usable job, unless that would exceed the budget. */
bool user_budget_take(UserBudget *budget, const Job *job, Error *error);
