/* The passing of time: it finds the entries whose time has come, and those that a step of the
 * clock or a new zone has left with stale plans, a batch at a time. */
#pragma once

#include "daemon/planner/core.h"

/* Every call into the planner begins with this. */
void advance_set_time(Planner *planner, Now now);
void advance_note_new_zones(Planner *planner);

/* Works out the entry's next event anew, and settles it. What has come is left for its timer. */
void advance_plan(Planner *planner, Entry *entry);

/* Deals with whatever has come for this entry, under the rules that held when it came. The caller
 * settles it. */
void advance_entry(Planner *planner, Entry *entry);

/* Returns an outgoing entry that it stopped at; or NULL. */
const Entry *advance_batch(Planner *planner, size_t batch);
Usec advance_wait(const Planner *planner, Now now);
