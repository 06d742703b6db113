/* Names of weekdays and months, and dates. */
#pragma once

#include "calendar/syntax/english/sentence.h"

/* "Monday", "Mondays", "mon to fri", "weekends". `plural` may be NULL. */
bool english_read_weekdays(Cursor *in, uint8_t *weekdays, bool *plural);

/* Whether what english_read_weekdays would take is "working days" or the like. */
bool english_sees_working_days(Cursor *in);

/* "June, July and September to November", "Q1", "May 2031". Leaves `year` if none is said. */
bool english_read_months(Cursor *in, uint16_t *months, uint16_t *year);

/* Four digits. */
bool english_read_year(Cursor *in, uint16_t *year);

/* "2031", "2031 and 2033", "2031 to 2035". */
bool english_read_years(Cursor *in, YearList *years);

/* Days of one month: "4 March", "March 4th, 2031", "24 to 26 December", "2031-03-04". */
bool english_read_date(Cursor *in, Term *term);
bool english_sees_date(Cursor *in);

/* One date with its year, and perhaps its weekday before it. */
bool english_read_day(Cursor *in, int *day);

/* Refuses a date with a year that is not on that weekday. `from` is where the weekday stands. */
bool english_check_weekday(Cursor *in, const char *from, const Term *date, uint8_t weekdays);

/* Days by their place in the month: "the 1st and 15th", "the second-last Friday". */

typedef struct Places {
    uint32_t from_start; /* bit 0 is the first */
    uint32_t from_end;   /* bit 0 is the last */
    uint8_t weekdays;    /* the days that are counted; 0 for all */
    bool has_noun;       /* "day" or a weekday was said */
    bool working;
    bool to_the_end; /* a range ends with "the last", and so has all places up to 31 */
} Places;

bool english_read_places(Cursor *in, Places *places);
