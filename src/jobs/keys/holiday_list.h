/* A list of holidays: schedules whose days are off, and what those days are called. Once it is
 * finished it never changes. Days are counted as in civil.h. */
#pragma once

#include "calendar/schedule/schedule.h"

typedef struct HolidayList HolidayList;

HolidayList *holiday_list_new(void);
void holiday_list_free(HolidayList *list);
DEFINE_CLEANUP(HolidayList, holiday_list_free)

/* These copy the name, which may be empty, and fail if the list would grow too long. What lies
 * outside the years 1970 to 9999 is left out. */
bool holiday_list_add_days(HolidayList *list, int64_t first, int64_t last, const char *name,
                           Error *error);
/* The days that have any of these seconds since 1970, in the zone of whoever asks. */
bool holiday_list_add_seconds(HolidayList *list, int64_t first, int64_t last, const char *name,
                              Error *error);
/* Takes over the schedule, even if it fails. */
bool holiday_list_add_schedule(HolidayList *list, Schedule *schedule, const char *name,
                               Error *error);

bool holiday_list_finish(HolidayList *list, Instant now, Error *error);

size_t holiday_list_count(const HolidayList *list);
const Schedule *holiday_list_schedule(const HolidayList *list, size_t index);

/* The name that the schedule at `index` has for one of its days; empty if it has none. */
const char *holiday_list_name(const HolidayList *list, size_t index, int day, const Zone *zone);

/* From when on the list has no date left; INSTANT_NEVER if that is not within sight. */
Instant holiday_list_end(const HolidayList *list);

#define HOLIDAYS_RUN_OUT "the list of holidays has no date left in the future"
