/* What each target syntax can express, and how its own scheduler handles a clock change. */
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
    bool lists_times;        /* it lists single times, and one text can hold several parts */
    bool merges;             /* its scheduler starts an event once, even if several texts have it */
    const char *days;        /* the days that it can name */
    const char *in_gap;      /* what its scheduler does with a fixed time that is skipped */
    const char *in_repeat;   /* and with a repeated time; NULL if the same as polycron */
    const char *second_pass; /* and in the repeated hour of a round-the-clock schedule; likewise */
} Target;

const Target *target_of(Syntax syntax);
