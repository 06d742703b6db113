/* Makes a HolidayList of a file's content. An iCalendar file goes to the helper polycron-ical. */
#pragma once

#include "jobs/catalog/referenced_files.h"
#include "jobs/keys/holiday_list.h"

/* As an ReferencedFileReader's `read`. */
HolidayList *holiday_read(ZoneCache *zones, const char *path, Buffer *content, EventFilter filter,
                          Instant now, Error *error);

ReferencedFileReader holiday_reader(ZoneCache *zones);
