/* Warnings about values that are valid but probably do not do what the author meant. */
#pragma once

#include "calendar/schedule/timetable.h"
#include "calendar/schedule/work_budget.h"
#include "jobs/keys/keys.h"
#include "jobs/keys/problem.h"

void lint_value(const RawValue *value, SectionErrors *errors);

/* With windows or jitter, the planner examines every event that could still run, and keeps those
 * that are waiting. This limits how many a job can have, sampled at each schedule's next event.
 * If the budget is spent on return, the result is meaningless. */
bool rate_check(const Timetable *timetable, Usec jitter, Instant now, WorkBudget *budget,
                Error *error);
