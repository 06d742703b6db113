/* When a line of an anacrontab runs: once in a period of days, counted from its last run. Days are
 * local, and counted as in civil.h. */
#pragma once

#include "base/error.h"

/* Zero is none. */
typedef struct Anacron {
    int days; /* the period; one of the two is 0 */
    int months;
    int delay;      /* in minutes */
    int first_hour; /* it starts at or after this hour, and before `end_hour` */
    int end_hour;
    const char *stamp; /* the file with the date of its last run; borrowed */
} Anacron;

/* From "PERIOD DELAY FIRST-END STAMP", such as "7 10 3-22 /var/spool/anacron/cron.weekly". */
bool anacron_parse(const char *text, Anacron *anacron, Error *error);

/* The day on which it is due again. A `last_day` of 0 means never; that, or one from a wrong clock,
 * makes it due today. */
int anacron_due_day(const Anacron *anacron, int last_day, int today);

/* Appends words that follow "Once ", such as "a day, with a delay of 5min". */
void anacron_describe(Buffer *out, const Anacron *anacron);
