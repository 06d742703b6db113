/* What the planner's parts share. Each decides one thing about the entry in hand: timeline.c (with
 * events.c and outlook.c) which events have come and which is next, order.c what the `after` keys
 * start, queue.c which runs wait, health.c whether the job is well. settle.c then files the entry.
 * advance.c finds the next one to take in hand. */
#pragma once

#include "base/hash.h"
#include "daemon/planner/dependents.h"
#include "daemon/planner/locks.h"

#define REASON_PAUSED "the job is paused"

enum { MOST_CATCH_UPS = 100 };

/* An entry has one while it is more than a place among the timers. */
typedef struct Activity {
    Entry *entry;
    HeapPlace elapsed_timer;
    HeapPlace ready;
    HeapPlace alarm;
    bool starts_when_idle; /* the jobs in `after` have succeeded, but it was busy */
    ListLink review;
    struct TimelineSearch *search; /* that is unfinished; or NULL */
    ListLink searching;
    List runs; /* oldest first */
    Claim *wanted;
    Dependent dependent;
} Activity;

struct Planner {
    PlannerHooks hooks;
    HashKey host;
    Now now;
    Instant steady_from; /* when the planner began, or where the clock last stepped back to */
    Instant zones_changed;
    Instant cutover;          /* while a change of the jobs is carried out; else INSTANT_NEVER */
    bool has_advanced;        /* it knows all the runs that an earlier daemon left */
    bool took_over_from_cron; /* which has run its @reboot jobs in this boot */

    /* The entries are kept in blocks, which saves the overhead of an allocation for each. */
    ARRAY(Entry *) blocks;
    size_t slot_count;
    ARRAY(Entry *) vacant; /* these have no job */

    size_t replan_cursor; /* the slots below it are still to be looked at */
    bool sweep_is_new;

    Heap timers;         /* by wall time */
    Heap elapsed_timers; /* by elapsed time */
    Heap ready;          /* entries that wait for a slot, in order of arrival */
    Heap alarms;         /* entries that wake the machine, by their next moment */
    List reviews;        /* entries that something has happened around */
    List searches;       /* entries whose timetable takes more than one turn */
    int64_t work_done;   /* on timetables, in this batch */
    Locks *locks;
    Dependents *dependents;
    ARRAY(Run *) runs;
    List orphans; /* runs without an entry */
    size_t max_running;
    size_t health_counts[HEALTH_COUNT];

    int64_t last_sequence;
    int64_t last_id;
    Stamp last_stamp;
    Instant last_manual;

    /* Of the entry in hand. */
    bool changed;     /* its marks must be saved */
    CatchUp catch_up; /* what becomes of the events that it has missed; never CATCH_UP_RESUME */
};

/* Its job is no longer in force, and the planner has yet to be given the change. */
static inline bool entry_is_outdated(const Planner *planner, const Entry *entry) {
    return planner->cutover != INSTANT_NEVER && job_is_changing(entry->job);
}

/* Makes it if there is none. entry_requeue frees one that is not needed. */
Activity *entry_activity(Entry *entry);

/* The run that has gone on longest; or NULL. */
const Run *entry_oldest_run(const Entry *entry);

/* Has planner_advance look at the entry soon. */
void entry_review_soon(Planner *planner, Entry *entry);

/* Later than any before it, also those of earlier daemons. */
Stamp planner_next_stamp(Planner *planner);

/* Where a span since that instant begins. One that is ahead of the clock came from another clock,
 * and must not put things off until then. */
Instant planner_count_from(const Planner *planner, Instant instant);

/* A first attempt that no event of the timetable is behind. */
static inline Pending pending_at(Instant when, Trigger trigger) {
    return (Pending){
        .event = {.start = when, .end = when}, .due = when, .attempt = 1, .trigger = trigger};
}
