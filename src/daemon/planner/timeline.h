/* Keeps an entry up to date with its timetable. No call takes long, whatever the timetable. A
 * search that does not finish at once joins the planner's `searches`, and continues a slice at a
 * time. */
#pragma once

#include "calendar/schedule/work_budget.h"
#include "daemon/planner/internal.h"

/* Call after the job's settings or the clock changed. Finds its first event not yet seen. */
void timeline_plan(Planner *planner, Entry *entry);

/* Handles every event and moment up to now, and finds the next event. */
void timeline_advance(Planner *planner, Entry *entry);

/* Continues the entry's unfinished search. */
void timeline_resume(Planner *planner, Entry *entry, WorkBudget *budget);
void timeline_stop(Entry *entry);

static inline bool timeline_is_searching(const Entry *entry) {
    return entry->activity != NULL && entry->activity->search != NULL;
}

/* Whether a search is still finding past events. The entry's timer must not fire meanwhile. */
bool timeline_is_behind(const Entry *entry);

/* The earliest known moment of the job's events and pending runs; or INSTANT_NEVER. */
Instant timeline_next_moment(const Planner *planner, const Entry *entry);

/* Adjusts the job's state after its settings changed, or the clock stepped back. */
void timeline_reconcile(Planner *planner, Entry *entry);

/* As planner_upcoming. */
size_t timeline_upcoming(const Entry *entry, Instant after, Event *events, size_t most);
