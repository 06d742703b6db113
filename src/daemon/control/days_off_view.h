/* What the status of a job says of its holidays, found a day at a time. */
#pragma once

#include "jobs/model/days_off_report.h"
#include "jobs/model/job.h"

/* Gives the status "holidays" and an empty "days_off", and begins the walk that fills that. */
DaysOffWalk days_off_view_begin(const Job *job, Instant now, json_t *status);

/* False when it is done. The job may be another version each time. */
bool days_off_view_step(DaysOffWalk *walk, const Job *job, json_t *status);
