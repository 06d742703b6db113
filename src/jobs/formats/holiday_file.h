/* Lists of holidays as text: a date, a schedule or a table's row on each line, and what
 * polycron-ical makes of an iCalendar file. */
#pragma once

#include "jobs/keys/holiday_list.h"
#include "jobs/keys/settings.h"

/* Whether the text starts as an iCalendar file does. */
bool holiday_file_is_icalendar(const char *text);

/* Adds the lines to the list, and uses up the text. The error's offset is the number of the line.
 * With true, a message in `error` is a warning about that line. */
bool holiday_file_parse(Buffer *text, ZoneCache *zones, HolidayList *list, Error *error);

/* The helper's input: the patterns to match and those to ignore, each ended by a NUL, and then the
 * calendar. */
void holiday_file_write_question(Buffer *out, EventFilter filter, const Buffer *calendar);

/* The helper's answer has lines of these kinds, and ends with one of the last two:
 *
 *     name TEXT            for the lines that follow
 *     days FIRST LAST      since 1970
 *     seconds FIRST LAST   likewise
 *     done [TEXT]          with the name of an event that calls itself an observance
 *     error TEXT
 *
 * It is a stranger's text as much as the file was. This uses it up. With true, a message in `error`
 * is a warning. */
bool holiday_file_parse_answer(Buffer *answer, HolidayList *list, Error *error);
