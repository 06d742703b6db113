/* Sums up the events of a stretch of time, however many they are, in slices. Each call must be
 * given the same timetable. */
#pragma once

#include "calendar/schedule/count.h"
#include "calendar/schedule/iterator.h"

typedef enum SurveyStep { SURVEY_FIRST, SURVEY_LATEST, SURVEY_COUNT, SURVEY_DONE } SurveyStep;

typedef struct Survey {
    /* The answer. */
    EventCount count;
    Instant first;
    ARRAY(Instant) starts; /* rising. It ends with the latest: as many as were wanted, or all. */
    Settled settled;       /* by the events in `starts` */

    bool counts; /* clear it if the latest are all that is wanted */
    SurveyStep step;
    size_t wanted;
    size_t walked; /* how many at the front of `starts` are the first ones */
    Instant until;
    Instant low; /* an event that may be the latest not yet noted; none starts after `high` */
    Instant high;
    bool halving;
    Seek seek;
    Counter *counter;
} Survey;

/* For the events that start in (after, until]. */
void survey_begin(Survey *survey, const Timetable *timetable, Instant after, Instant until,
                  size_t latest_wanted);

/* False if it needs more effort. */
bool survey_run(Survey *survey, const Timetable *timetable, Effort *effort);

/* Also for one that is zero, or already freed. */
void survey_free(Survey *survey);
