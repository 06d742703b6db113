/* Brings a job's marks into line with a timetable that changed, or a clock that was wrong. */
#pragma once

#include "daemon/planner/core.h"

/* After the job's keys changed, or the clock went back. */
void reconcile_check(Planner *planner, Entry *entry);
/* Before events are looked at, in case the clock leapt ahead. */
void reconcile_notice_jump(JobState *state, Instant now);
