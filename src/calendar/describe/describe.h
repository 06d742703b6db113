/* The phrases of which schedule_describe makes its sentence. All append, in lower case. */
#pragma once

#include "calendar/describe/words.h"

/* "at 09:00", "every 15 minutes from 09:00 to 17:45". True if the phrase names certain times of a
 * day, and so wants an "every day" after it where no days follow. */
bool describe_times(Buffer *out, const Rule *rule);

/* " from 09:00 to 17:59", " in even hours"; nothing for all 24. */
void describe_hours(Buffer *out, uint32_t hours);

/* Whether the rule, its years and strides aside, has every day. */
bool describe_is_daily(const Rule *rule);

/* The days as a noun: "Mondays in March", "the last Friday of each month". */
void describe_days(Buffer *out, const Rule *rule);

/* The days and years to follow a time: " on 25 December", ", Monday to Friday in 2027". For every
 * day it is " every day" if that is `wanted`, else nothing. */
void describe_dates(Buffer *out, const Rule *rule, bool wanted);

/* If all from `start` on is a step such as "every 6 hours", adds where it counts from: as it stands
 * it would be read as elapsed time, which differs in some zones. */
void describe_step_as_on_clock(Buffer *out, size_t start);
