/* Limits the load that the jobs in one user's crontab put on the daemon, even if none runs. */
#pragma once

#include "jobs/model/job.h"

enum { MOST_USER_ZONES = 32 };

/* A zeroed budget has nothing charged to it. */
typedef struct UserBudget {
    uint64_t events; /* in a minute */
    const Zone *zones[MOST_USER_ZONES];
    size_t zone_count;
} UserBudget;

/* Charges a usable job to the budget. Fails if that would exceed it. */
bool user_budget_take(UserBudget *budget, const Job *job, Error *error);
