/* From the text of an iCalendar file (RFC 5545) to the days that its events touch. */
#pragma once

#include "helpers/ical/choice.h"

/* Appends the answer. A file that is cut short, or has an event whose dates cannot be
 * read, is an error: a day off must not be lost in silence. So is one in which the choice takes no
 * event. */
bool calendar_list_days(const Buffer *text, const Choice *choice, Buffer *answer, Error *error);

/* Appends "KIND TEXT", with the text on one line. */
void calendar_add_line(Buffer *answer, const char *kind, const char *text);
