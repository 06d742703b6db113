/* Keeps an entry abreast of its timetable, and never takes long, whatever that says. What one turn
 * does not finish waits among the planner's `searches`, and goes on a slice at a time. */
#pragma once

#include "calendar/schedule/work_budget.h"
#include "daemon/planner/internal.h"

/* After the job's keys or the clock changed: finds its first event that is not accounted for. */
void timeline_plan(Planner *planner, Entry *entry);

/* Deals with every event and moment up to now, and finds the next. */
void timeline_advance(Planner *planner, Entry *entry);

/* For an entry that is searching. */
void timeline_resume(Planner *planner, Entry *entry, WorkBudget *budget);
void timeline_stop(Entry *entry);

static inline bool timeline_is_searching(const Entry *entry) {
    return entry->activity != NULL && entry->activity->search != NULL;
}

/* It is in the middle of finding out what has come, so no timer of the entry may fire. */
bool timeline_is_behind(const Entry *entry);

/* The first moment of its events and pending runs, as far as is known; or INSTANT_NEVER. */
Instant timeline_next_moment(const Planner *planner, const Entry *entry);

/* After the job's keys changed, or the clock went back. */
void timeline_reconcile(Planner *planner, Entry *entry);

/* As planner_upcoming. */
size_t timeline_upcoming(const Entry *entry, Instant after, Event *events, size_t most);
