/* From the text of an iCalendar file (RFC 5545) to the days that its events touch. */
#pragma once

#include "base/error.h"

/* Appends lines of the answer. A file that is cut short, or has an event whose dates cannot be
 * read, is an error: a day off must not be lost in silence. */
bool calendar_list_days(const Buffer *text, Buffer *answer, Error *error);

/* Appends "KIND TEXT", with the text on one line. */
void calendar_add_line(Buffer *answer, const char *kind, const char *text);
