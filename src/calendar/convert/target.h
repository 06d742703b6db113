/* What each syntax can say, and how its own program takes a change of the clocks. */
#pragma once

#include "calendar/syntax/options.h"
#include "calendar/syntax/writers/writers.h"

typedef enum Resolution { RESOLUTION_MINUTE, RESOLUTION_SECOND, RESOLUTION_MILLISECOND } Resolution;
typedef enum ZoneMark { ZONE_UNMARKED, ZONE_BY_NAME, ZONE_BY_OFFSET } ZoneMark;

typedef struct Target {
    Writer *write;
    Resolution resolution;
    ZoneMark zone_mark;
    bool has_years;
    bool lists_times;        /* one by one, and one text holds several sets of days and times */
    bool merges;             /* its program starts an event once, though several texts have it */
    const char *days;        /* the days that it can name */
    const char *in_gap;      /* what its program does with a fixed time that is skipped */
    const char *in_repeat;   /* and with one that comes twice; NULL if as polycron does */
    const char *second_pass; /* and in the repeated hour of a round-the-clock schedule; likewise */
} Target;

const Target *target_of(Syntax syntax);
