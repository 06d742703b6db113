/* Where the time fields of a crontab's line end, and its user or command begins. */
#pragma once

#include "base/error.h"

/* Reads the five to seven fields, the nickname or the "@every SPAN" at the start of the line. Sets
 * `length` to their length, and appends the value of the job's `schedule` key to `schedule`. It
 * rejects the line rather than leave a time field in the command, or if six fields can be read in
 * two ways. `has_user` means that a user name follows the times. The error's offset is into the
 * line. */
bool cron_line_times(const char *line, bool has_user, size_t *length, Buffer *schedule,
                     Error *error);
