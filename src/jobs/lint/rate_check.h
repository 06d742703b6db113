/* With windows or jitter, the planner examines every event that could still run, and keeps those
 * that are waiting. This limits how many a job can have. */
#pragma once

#include "base/error.h"
#include "calendar/schedule/timetable.h"
#include "calendar/schedule/work_budget.h"

/* It samples at each schedule's next event. If the budget is spent on return, the result is
 * meaningless. */
bool rate_check(const Timetable *timetable, Usec jitter, Instant now, WorkBudget *budget,
                Error *error);
