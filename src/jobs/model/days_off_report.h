/* Which of a timetable's events fall on days off, what becomes of them, and the holidays to blame.
 * Each such day is {"start", "moved_to", "holiday", "file"}: its first event, where that goes or
 * null, and the holiday's name and list, which are null where only `except` has the day. */
#pragma once

#include "base/json.h"
#include "calendar/schedule/timetable.h"
#include "jobs/keys/referenced_file.h"

/* The files hold the HolidayLists of the timetable's holidays, in order. */
typedef struct DaysOffSource {
    const Timetable *timetable;
    ReferencedFile *const *files;
    size_t file_count;
} DaysOffSource;

/* A walk through the days that have an event. It owns nothing. */
typedef struct DaysOffWalk {
    Instant from;
    Instant until;
    bool notable_only; /* leaves out what `except` alone removes */
    Instant reached;
} DaysOffWalk;

/* For the events that would or do start in [from, until]. */
DaysOffWalk days_off_walk(const Timetable *timetable, Instant from, Instant until,
                          bool notable_only);

/* Looks at one day, and may append it to the array. False at the end, and for a timetable so hard
 * that this would hold up the daemon. */
bool days_off_step(DaysOffWalk *walk, const DaysOffSource *source, json_t *days);

/* The whole walk, or its first `most` days off. */
json_t *days_off_json(DaysOffWalk walk, const DaysOffSource *source, size_t most);
