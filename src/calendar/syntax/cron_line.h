/* Where the time fields of a crontab's line end, and its user or command begins. */
#pragma once

#include "base/error.h"

/* Reads the five to seven fields, the nickname or the "@every SPAN" at the start of the line.
 * `length` gets how far they reach, and `schedule` is appended the text for the job's `schedule`
 * key. A time field is never left for the command: the line is refused instead, as it is when six
 * fields can be read in two ways. `has_user` says that a user's name follows the times. The error's
 * offset is into the line. */
bool cron_line_times(const char *line, bool has_user, size_t *length, Buffer *schedule,
                     Error *error);
