/* Where a search for a timetable's next event stands. Others see it through seek.h. */
#pragma once

#include "calendar/schedule/lines.h"

typedef enum IteratorStep {
    ITERATOR_EVENT,   /* for the schedules' next event, whatever its day */
    ITERATOR_DAY,     /* whether that day is off */
    ITERATOR_RUN,     /* where events move: how many days off adjoin the day */
    ITERATOR_SOURCES, /* and which of those has the first event */
} IteratorStep;

typedef struct Iterator {
    Instant from; /* no event that is still to be found starts before it */
    Instant last;
    Event event; /* the one found */
    /* What the wall clock would have shown for it, had it not moved. They differ where several came
     * to share a start. Set only where events move. */
    int64_t first_origin;
    int64_t last_origin;

    IteratorStep step;
    bool bounded;    /* `horizon` is known */
    Instant horizon; /* if there is no event by then, there is none */
    int day;
    int open_day; /* the latest that turned out not to be off */
    int run;
    int distance; /* of the day whose events are being scanned */
    Scan scan;
    DayCheck check;
} Iterator;
