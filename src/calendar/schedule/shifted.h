/* A schedule's events of one local day, at the same wall-clock times on another. */
#pragma once

#include "calendar/schedule/schedule.h"
#include "calendar/schedule/work_budget.h"

/* As zoned_seek, for the events that are `shift` days later on the wall clock of the context's
 * zone. [from, last] lies within one local day. Each is a fixed time, to the daylight-saving rule.
 */
Found shifted_seek(const Schedule *schedule, const ScheduleContext *context, int shift,
                   Instant from, Instant last, WorkBudget *effort, Event *event);
