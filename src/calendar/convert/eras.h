/* Sorts the years into eras, within each of which a schedule's days depend on the calendar alone.
 */
#pragma once

#include "calendar/schedule/form.h"

enum { MOST_ERAS = 24 };

typedef struct Era {
    uint64_t years[YEAR_WORDS]; /* bit 0 is YEAR_MIN */
} Era;

typedef ARRAY(Era) Eras;

static inline bool era_has(const Era *era, int year) {
    return bits_have(era->years[(year - YEAR_MIN) / 64], (year - YEAR_MIN) % 64);
}

/* Leaves out the years that the rules or the bounds do. False if there would be too many, as where
 * a step runs on for ever. The caller frees the items. */
bool eras_find(const Schedule *schedule, Eras *eras);

/* Gives the rule, which has extras, the era's years. It then points into the era. */
void era_limit(Era *era, Rule *rule);
