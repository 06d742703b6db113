/* Fingerprints of years, so that a search of millennia looks at no kind of year twice. */
#pragma once

#include "schedule/timetable.h"

/* An `every` of up to this has an event on each day, however short. */
#define DAILY_PERIOD (12 * USEC_PER_HOUR)

/* Two years with one fingerprint have events, and exceptions, on the same local days. For years
 * after ZONES_REGULAR_FROM, and after that of the timetable's `not_before`. */
uint64_t year_print(const Timetable *timetable, int year);
