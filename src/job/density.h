/* With windows or jitter, each event that could still run is looked at, and those that wait are
 * kept. So a job must not have too many, judged where each of its schedules next fires. */
#pragma once

#include "base/error.h"
#include "schedule/timetable.h"

/* Adds the effort that it took to `*spent`. */
bool density_check(const Timetable *timetable, Usec jitter, Instant now, int64_t *spent,
                   Error *error);
