/* When a job's dates and days off let an `after` key start it. */
#pragma once

#include "jobs/model/job.h"

/* Within its not-before and not-after. */
bool active_days_has(const Job *job, Instant instant);

bool active_days_is_day_off(const Job *job, Instant instant);

/* The instant itself, or if its day is off, the start of the next day that is not. After a long
 * search it gives up at the start of a later day, from which one can ask again. */
Instant active_days_next_working(const Job *job, Instant instant);
