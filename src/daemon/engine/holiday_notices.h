/* Warns of a list of holidays that has run out since it was read. It does so once, as a job that
 * uses the list starts a run, so that it needs no timer. */
#pragma once

#include "daemon/loop/notification.h"

/* Zero is empty. Its owner frees `items`: the digests of the lists that were told of. */
typedef ARRAY(uint64_t) HolidayNotices;

/* The job may be NULL. */
void holiday_notices_give(HolidayNotices *warned, Bus *bus, const Job *job, Instant now);
