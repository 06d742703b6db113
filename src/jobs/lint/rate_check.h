/* With windows or jitter, each event that could still run is looked at, and those that wait are
 * kept. So a job must not have too many, judged where each of its schedules next fires. */
#pragma once

#include "base/error.h"
#include "calendar/schedule/timetable.h"
#include "calendar/schedule/work_budget.h"

/* If it spends the effort, its answer means nothing. */
bool rate_check(const Timetable *timetable, Usec jitter, Instant now, WorkBudget *budget,
                Error *error);
