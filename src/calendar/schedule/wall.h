/* A calendar schedule as a wall clock sees it, before any zone is involved. */
#pragma once

#include "calendar/schedule/rule.h"
#include "calendar/schedule/work_budget.h"

typedef struct WallEvent {
    WallTime start; /* WALL_NEVER if there is none */
    int32_t window_minutes;
    bool random;
    bool unsure; /* the budget ran out; it is only known that none starts earlier */
} WallEvent;

/* The first event from `from` on. It need not look past `last_day`, but may. */
WallEvent wall_first(const Schedule *schedule, WallTime from, int last_day);

/* The same, within a budget. An unsure result is always later than `from`. */
WallEvent wall_search(const Schedule *schedule, WallTime from, int last_day, WorkBudget *budget);

/* The cost of examining one day or month. */
int64_t wall_weight(const Schedule *schedule);

/* Keeps the earlier event. If both start together, the result has the longer window, and is random
 * only if both are. */
static inline void wall_event_merge(WallEvent *event, WallEvent other) {
    if (other.start < event->start) {
        *event = other;
    } else if (other.start == event->start) {
        event->window_minutes = MAX(event->window_minutes, other.window_minutes);
        event->random = event->random && other.random;
        event->unsure = event->unsure || other.unsure;
    }
}

/* Whether it fires in each of the 24 hours. Only a filter makes that depend on the day. */
bool wall_is_round_the_clock(const Schedule *schedule, int day);

/* The days of the month on which an event starts. With a filter, it is a superset of them. */
uint32_t wall_days(const Schedule *schedule, const Month *month);

/* The same, but with a filter it is a subset. */
uint32_t wall_certain_days(const Schedule *schedule, const Month *month);
