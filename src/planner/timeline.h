/* Which of a job's events have come, and whether each is on time, late or missed. */
#pragma once

#include "planner/core.h"

/* The start of the first event that is not yet accounted for; or INSTANT_NEVER. */
Instant timeline_first_unseen(const Entry *entry);
/* Deals with every event and moment up to now. */
void timeline_advance(Planner *planner, Entry *entry);
/* The first moment of its events and pending runs; or INSTANT_NEVER. */
Instant timeline_next_moment(const Planner *planner, const Entry *entry);
