/* A list of holidays: schedules whose days are off, and the names of those days. It is immutable
 * after holiday_list_finish. Days are numbered as in civil.h. */
#pragma once

#include "calendar/schedule/schedule.h"

typedef struct HolidayList HolidayList;

HolidayList *holiday_list_new(void);
void holiday_list_free(HolidayList *list);
DEFINE_CLEANUP(HolidayList, holiday_list_free)

/* These copy the name, which may be empty, and fail if the list would grow too long. Dates outside
 * the years 1970 to 9999 are ignored. */
bool holiday_list_add_days(HolidayList *list, int64_t first, int64_t last, const char *name,
                           Error *error);
/* Adds every day that overlaps this range of Unix times. Days are taken in each job's own zone. */
bool holiday_list_add_seconds(HolidayList *list, int64_t first, int64_t last, const char *name,
                              Error *error);
/* Takes ownership of the schedule, even on failure. */
bool holiday_list_add_schedule(HolidayList *list, Schedule *schedule, const char *name,
                               Error *error);

bool holiday_list_finish(HolidayList *list, Instant now, Error *error);

size_t holiday_list_count(const HolidayList *list);
const Schedule *holiday_list_schedule(const HolidayList *list, size_t index);

/* The name that the schedule at `index` has for one of its days; empty if it has none. */
const char *holiday_list_name(const HolidayList *list, size_t index, int day, const Zone *zone);

/* When the list runs out of dates; INSTANT_NEVER if it has dates more than 100 years ahead. */
Instant holiday_list_end(const HolidayList *list);

/* How many of a year's Mondays to Fridays are in the list, in UTC. */
int holiday_list_weekdays(const HolidayList *list, int year);

#define HOLIDAYS_RUN_OUT "the list of holidays has no date left in the future"
