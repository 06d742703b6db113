/* The search for a rule that is narrowed by strides, bounds or exclusions. */
#pragma once

#include "calendar/schedule/form.h"
#include "calendar/schedule/work_budget.h"

/* The first second in [from, until) at which the rule fires, or WALL_NEVER. If the budget is spent
 * and the result is later than `from`, it may be only the time that the search reached. */
WallSecond filter_first(const Filter *filter, const Rule *rule, WallSecond from, WallSecond until,
                        WorkBudget *budget);

/* The seconds at which it fires in the minute that starts at `minute`. */
uint64_t filter_seconds(const Filter *filter, const Rule *rule, WallSecond minute);

/* On days with the same fingerprint, the rule fires at the same times. */
uint64_t filter_day_fingerprint(const Filter *filter, const Rule *rule, int day);
