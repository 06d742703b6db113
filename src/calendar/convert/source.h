/* A schedule as the converter needs it: on the calendar, with its fractions of a second set apart.
 */
#pragma once

#include "base/error.h"
#include "calendar/schedule/form.h"

/* It points into itself and into the schedule, and must not move. */
typedef struct Source {
    const Schedule *original;
    Schedule calendar;       /* with the same events */
    ARRAY(int) milliseconds; /* of each minute in which it fires, if some are not whole seconds */
    Rule rule;
    Extras extras;
    Stride stride;
    Filter filter;
    Ticks ticks;
} Source;

/* The error names what only the schedule's own syntax can say, if any can. */
bool source_begin(Source *source, const Schedule *schedule, Error *error);
void source_end(Source *source);
