/* What the planner's files share. planner.c finds the next entry that needs attention, and the
 * others each decide one thing about that entry:
 *
 *     timeline.c, events.c  which events have occurred, and which is next
 *     after.c               what `after`, `after-last` and `after-boot` start
 *     anacron.c             when the job of an anacrontab is due
 *     scripts.c             which script of a line that calls run-parts is next
 *     queue.c               which runs start, wait or are skipped
 *     health.c              the job's health
 *     requeue.c             finally, its place in the heaps; and it saves the state
 */
#pragma once

#include "base/hash.h"
#include "base/rate_table.h"
#include "daemon/planner/dependents.h"
#include "daemon/planner/locks.h"

#define REASON_PAUSED "the job is paused"

enum { MOST_CATCH_UPS = 100 };

/* Allocated only while an entry needs more than a place in `timers`. */
typedef struct Activity {
    Entry *entry;
    HeapPlace elapsed_timer;
    HeapPlace ready;
    HeapPlace alarm;
    bool starts_when_idle; /* the jobs in `after` have succeeded, but this one was busy */
    ListLink review;
    struct TimelineSearch *search; /* an unfinished search; or NULL */
    ListLink searching;
    List runs; /* oldest first */
    Claim *wanted;
    bool is_waiting; /* a run of it is due, and could start but for a lock or a slot */
    Elapsed waiting_since;
    WaitReason wait;    /* as of the last requeue; its `holder` and `ahead` may be gone */
    Elapsed after_turn; /* when its owner's quota lets `after` start it; or 0 */
    Dependent dependent;
    char *fleet_reason;        /* of a mirror: for its health; or NULL */
    char *fleet_lock;          /* of a mirror: the lock that it waits for; or NULL */
    const char *fleet_standby; /* of a mirror: see entry_why_standing_by */
} Activity;

struct Planner {
    PlannerHooks hooks;
    HashKey host;
    Now now;
    Instant steady_from; /* when the planner started, or the target of the last backward step */
    ClockJump last_jump;
    Instant zones_changed;
    bool is_scratch;   /* it decides for a shared job: see shared_step.c */
    Instant cutover;   /* see planner_set_cutover; INSTANT_NEVER if there is none */
    bool has_advanced; /* so all the runs of the previous daemon have been adopted */

    /* What was done at the start, for the jobs that are added late. */
    bool reviewed_queues;
    bool booted;
    Instant cron_stopped; /* INSTANT_NONE, unless cron has run its jobs in this boot */
    bool expects_late_jobs;
    ARRAY(Record *) ended_orphans;

    /* The entries are kept in blocks, which saves the overhead of an allocation for each. */
    ARRAY(Entry *) blocks;
    size_t slot_count;
    ARRAY(Entry *) vacant; /* these have no job */

    size_t replan_cursor; /* the sweep has yet to check the slots below this */

    Heap timers;         /* by wall time */
    Heap elapsed_timers; /* by elapsed time */
    Heap ready;          /* entries that wait only for max-running, in order of arrival */
    Heap alarms;         /* entries that wake the machine, by their next moment */
    List reviews;        /* entries to check again, because a lock, dependency or run changed */
    List searches;       /* entries whose timetable search needs more slices */
    int64_t work_done;   /* the work budget spent on timetables in this batch */
    Locks *locks;
    Dependents *dependents;
    ARRAY(Run *) runs;
    List orphans;     /* runs without an entry */
    List script_runs; /* those that wait for their scripts, and so take no slot */
    size_t script_run_count;
    bool scripts_changed; /* one of those may be able to go on */
    size_t max_running;
    const char *slot_shortage;
    RateTable after_rates; /* of the events that `after` gives users' jobs */
    size_t health_counts[HEALTH_COUNT];

    int64_t last_sequence;
    int64_t last_id;
    Stamp last_stamp;
    Instant last_manual;

    /* About the entry that is being processed. */
    bool changed;     /* its state must be saved */
    CatchUp catch_up; /* the policy for its missed events; never CATCH_UP_RESUME */
};

/* Whether a reload has replaced or removed the job, and the planner has yet to be given the
 * change. */
static inline bool entry_is_outdated(const Planner *planner, const Entry *entry) {
    return planner->cutover != INSTANT_NEVER && job_is_changing(entry->job);
}

/* Allocates it if there is none. entry_requeue frees it when it is no longer needed. */
Activity *entry_activity(Entry *entry);

/* The run that started first; or NULL. */
const Run *entry_oldest_run(const Entry *entry);

/* Adds the run to the entry's, in order of id. */
void entry_attach_run(Entry *entry, Run *run);

/* Makes planner_advance check the entry soon. */
void entry_review_soon(Planner *planner, Entry *entry);

/* A stamp that is later than all earlier ones, including those of earlier daemons. */
Stamp planner_next_stamp(Planner *planner);

/* The instant from which to count a span that began at `instant`. An instant in the future came
 * from a wrong clock, and must not postpone things until then. */
Instant planner_count_from(const Planner *planner, Instant instant);
