/* The last step of every change to an entry. */
#pragma once

#include "daemon/planner/internal.h"

/* Updates the entry's health and its place in the heaps and lock queues, and saves its state. */
void entry_requeue(Planner *planner, Entry *entry);

/* Removes the entry from the heaps and lock queues. */
void entry_unschedule(Planner *planner, Entry *entry);

/* The same, and it removes the entry from all else, and frees its activity. It must have no runs.
 */
void entry_dequeue(Planner *planner, Entry *entry);

/* The locks and the quota that a run of a usable job needs, one on each line; or NULL. The caller
 * frees the string. */
char *entry_lock_names(const Entry *entry);

/* As planner_next_moment. */
Instant entry_next_moment(const Planner *planner, const Entry *entry);
