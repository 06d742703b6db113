/* Reports which of a timetable's events fall on days off. Each such day is a JSON object: "start"
 * is its first event, "moved_to" is where that event moves or null, and "holiday" and "file" name
 * the holiday and its list. The last two are null if only `except` removes the day. */
#pragma once

#include "base/json.h"
#include "calendar/schedule/timetable.h"
#include "jobs/keys/settings.h"

/* The files hold the HolidayLists of the timetable's holidays, in order. */
typedef struct DaysOffSource {
    const Timetable *timetable;
    ReferencedFile *const *files;
    size_t file_count;
} DaysOffSource;

/* An iterator over the days that have an event. It owns nothing. */
typedef struct DaysOffWalk {
    Instant from;
    Instant until;
    bool notable_only; /* omit events that only `except` removes */
    Instant reached;
} DaysOffWalk;

/* Covers the events that start in [from, until], before or after being moved. */
DaysOffWalk days_off_walk(const Timetable *timetable, Instant from, Instant until,
                          bool notable_only);

/* Checks one day, and appends it to the array if it is off. Returns false at the end, and also if
 * the timetable is so expensive that this would block the daemon. */
bool days_off_step(DaysOffWalk *walk, const DaysOffSource *source, json_t *days);

/* The whole walk, or its first `most` days off. */
json_t *days_off_json(DaysOffWalk walk, const DaysOffSource *source, size_t most);
