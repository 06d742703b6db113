/* When one event of a calendar takes place. */
#pragma once

#include <libical/ical.h>

#include "base/error.h"

/* A rule with no end is followed up to and including this year. */
enum { LAST_YEAR_OF_RULES = 2199, MOST_OCCURRENCES = 200000 };

/* In seconds since 1970, on the clock of the event's own zone unless that is UTC. */
typedef struct Occurrence {
    int64_t start;
    int64_t end; /* exclusive */
    bool in_utc;
} Occurrence;

typedef ARRAY(Occurrence) Occurrences;
typedef ARRAY(icalcomponent *) Events;

/* `changes` are the calendar's events that replace one occurrence of another. Each occurrence takes
 * one from `budget`. The error's message has the event as its subject. */
bool event_occurrences(icalcomponent *event, const Events *changes, size_t *budget,
                       Occurrences *occurrences, Error *error);
