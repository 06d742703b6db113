/* Every decision about what runs when, and whether a job is well. It is told the time and answers
 * through hooks; it never reads a clock, waits or touches the disk. It owns its entries and runs,
 * and borrows the jobs. Once it has advanced, no call takes longer for there being more jobs. */
#pragma once

#include "base/hash.h"
#include "daemon/planner/entry.h"

Planner *planner_new(const PlannerHooks *hooks, HashKey host, int64_t last_id);
void planner_free(Planner *planner);
void planner_set_max_running(Planner *planner, size_t most);
/* For the jobs that one user has written. */
void planner_set_max_running_per_owner(Planner *planner, size_t most);

/* Takes over the marks, which are blank for a job never seen before. */
Entry *planner_add(Planner *planner, const Job *job, JobState state, Now now);
/* Also when only the job's error changed. The job that the entry had must still be valid. */
void planner_update(Planner *planner, Entry *entry, const Job *job, Now now);
void planner_remove(Planner *planner, Entry *entry, Now now);

/* For a change of many jobs that is given a few at a time: each counts as made at that instant.
 * INSTANT_NEVER ends it. */
void planner_set_cutover(Planner *planner, Instant cutover);

/* A daemon adds its jobs, calls those of these that apply, and only then advances. */

/* A run that an earlier daemon started. `entry` may be NULL. */
Run *planner_adopt(Planner *planner, Entry *entry, const Record *record, Now now);
/* After downtime with no run going: what was queued is by now late or missed, like any event. */
void planner_review_queues(Planner *planner, Now now);
/* Takes the system's crontabs over from a cron that has run them since the boot. Their events up to
 * `last` and their @reboot jobs count as done. Later events are late or missed, as after any
 * downtime. Call it before planner_boot. */
void planner_take_over(Planner *planner, Instant last, Now now);
/* Once a boot of the machine. */
void planner_boot(Planner *planner, Now now);
/* At any other start, which is the boot of a container's crontab. */
void planner_restart(Planner *planner, Now now);

/* After a zone changed. A step of the clock needs only planner_advance. */
void planner_replan(Planner *planner, Now now);

/* Deals with up to `batch` jobs whose time has come, and starts up to as many runs. Returns NULL,
 * or after a cutover a job that stands in the way until the planner is given its change. */
const Job *planner_advance(Planner *planner, Now now, size_t batch);

/* Until there is something to advance: 0 for at once, or USEC_INFINITY. */
Usec planner_wait(const Planner *planner, Now now);

/* For a run that is known never to have begun: whether it should yet. */
bool planner_may_begin_late(const Run *run, Now now);

/* Frees the run. Returns whether a retry will follow. */
bool planner_finish(Planner *planner, Run *run, const Record *ended, Now now);

/* Counts as one of that user's runs until it is released: for hooks that outlast their run. */
Claim *planner_hold_share(Planner *planner, uid_t owner);
void planner_release_share(Planner *planner, Claim **share);

/* Queues a run by the job's overlap rule, and gives the `scheduled` that its records will have. */
bool planner_run_now(Planner *planner, Entry *entry, Now now, Instant *scheduled, Error *why);

/* Stops the job's runs and drops those that are queued. Returns how many it dropped. */
size_t planner_kill(Planner *planner, Entry *entry, const char *reason, Now now);

void planner_pause(Planner *planner, Entry *entry, bool paused, Now now);
/* The pause ends by itself then, and an event at that instant runs. INSTANT_NEVER is no end. */
void planner_pause_until(Planner *planner, Entry *entry, Instant until, Now now);

/* An entry keeps its slot while it lives. A slot may be empty, or past the end: NULL. */
size_t planner_slot_count(const Planner *planner);
Entry *planner_entry_at(const Planner *planner, size_t slot);

size_t planner_run_count(const Planner *planner);
Run *planner_run_at(const Planner *planner, size_t index);
int64_t planner_last_id(const Planner *planner);

/* When the job will next start a run by the clock; or INSTANT_NEVER. */
Instant planner_next_moment(const Planner *planner, const Entry *entry);

/* Its events after that instant that have not begun. It takes under a millisecond, and so gives
 * fewer than there are for a very hard timetable. Returns how many. */
size_t planner_upcoming(const Entry *entry, Instant after, Event *events, size_t most);

/* The job with `wake` whose moment is next, and that moment; or NULL. */
const Entry *planner_next_alarm(const Planner *planner, Instant *moment);

/* How many jobs have that health. */
size_t planner_health_count(const Planner *planner, Health health);
/* Appends why the job has its health, as a phrase. It may quote the user's bytes. */
void health_explain(const Entry *entry, Buffer *out);

WaitReason planner_wait_reason(const Planner *planner, const Entry *entry);

/* The job with that name; or NULL. */
const Entry *planner_find(const Planner *planner, const char *name);

enum { MOST_DEPENDENTS_LISTED = 64 };

/* Some of the jobs that name this one in `after`. Returns how many. */
size_t planner_dependents(const Planner *planner, const Entry *entry,
                          const Entry *found[MOST_DEPENDENTS_LISTED]);

/* When `after-boot` or `after-last` will next start it; or INSTANT_NEVER. */
Instant planner_after_moment(const Planner *planner, const Entry *entry);

typedef struct Foreseen {
    const Job *job;
    Instant moment;
} Foreseen;

typedef struct PeekDue {
    size_t count;
    Instant
        following; /* the first moment after `until`; INSTANT_NEVER also if there were too many */
    bool nothing_else; /* is due by then, and no run of these jobs is in the way */
} PeekDue;

/* Finds up to `most` whose moment is no later than `until`, in time that depends on `most` alone.
 */
PeekDue planner_foresee(const Planner *planner, Instant until, Foreseen *out, size_t most);
