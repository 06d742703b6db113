/* With windows or jitter, each event that could still run is looked at, and those that wait are
 * kept. So a job must not have too many, judged where each of its schedules next fires. */
#pragma once

#include "base/error.h"
#include "schedule/timetable.h"

bool density_check(const Timetable *timetable, Usec jitter, Instant now, Error *error);
