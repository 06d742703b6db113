/* The one way out of every change to an entry. */
#pragma once

#include "daemon/planner/internal.h"

/* Judges its health, puts it in the heaps and lines where it belongs, and saves its marks. */
void entry_requeue(Planner *planner, Entry *entry);

/* Takes it out of them all, and frees its activity. It must have no runs left. */
void entry_dequeue(Planner *planner, Entry *entry);

/* The locks and the share that a run of a usable job needs, one on a line; or NULL. The caller
 * frees it. */
char *entry_lock_names(const Entry *entry);

/* As planner_next_moment. */
Instant entry_next_moment(const Planner *planner, const Entry *entry);
