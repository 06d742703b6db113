/* The planner decides what runs when, and each job's health. It is given the time and answers
 * through hooks; it never reads a clock, blocks or touches the disk. It owns its entries and runs,
 * and borrows the jobs. After the first planner_advance, the time that a call takes does not depend
 * on the number of jobs. */
#pragma once

#include "base/hash.h"
#include "daemon/planner/entry.h"

Planner *planner_new(const PlannerHooks *hooks, HashKey host, int64_t last_id);
void planner_free(Planner *planner);
void planner_set_max_running(Planner *planner, size_t most);
/* The limits for the jobs that one user has written, and for those of all users together. */
void planner_set_max_running_of_users(Planner *planner, size_t each, size_t all);
/* For explanations: a static text that says why the limit is below max-running; or NULL. */
void planner_set_slot_shortage(Planner *planner, const char *shortage);

/* Takes ownership of the state, which is blank for a new job. */
Entry *planner_add(Planner *planner, const Job *job, JobState state, Now now);
/* Call it even if only the job's error changed. The entry's old job must still be valid. */
void planner_update(Planner *planner, Entry *entry, const Job *job, Now now);
void planner_remove(Planner *planner, Entry *entry, Now now);

/* For a reload that is applied a few jobs at a time: each change counts as made at that instant.
 * INSTANT_NEVER ends the reload. */
void planner_set_cutover(Planner *planner, Instant cutover);

/* At startup, the daemon adds its jobs, calls whichever of the next five functions apply, and only
 * then calls planner_advance. */

/* Registers a run that an earlier daemon started. `entry` may be NULL. */
Run *planner_adopt(Planner *planner, Entry *entry, const Record *record, Now now);
/* After downtime that left no run going: treats queued events as late or missed, like any
 * others. */
void planner_review_queues(Planner *planner, Now now);
/* Takes the system's crontabs over from a cron that has run them since the boot. Their events up to
 * `last` and their @reboot jobs count as done. Later events are late or missed, as after any
 * downtime. Call it before planner_boot. */
void planner_take_over(Planner *planner, Instant last, Now now);
/* Call once for each boot of the machine. */
void planner_boot(Planner *planner, Now now);
/* Call at any other start of the daemon. For a container's crontab, that counts as a boot. */
void planner_restart(Planner *planner, Now now);

/* Whether some jobs that existed at the start are still to be added. */
void planner_expect_late_jobs(Planner *planner, bool expects);
/* planner_add for such a job. It gets what the functions above did for the others, and the results
 * of its runs that have ended meanwhile. */
Entry *planner_add_late(Planner *planner, const Job *job, JobState state, Now now);

/* Call after a time zone changed. A step of the clock needs only planner_advance. */
void planner_replan(Planner *planner, Now now);

/* Only so that the history can say why events were missed. */
void planner_note_jump(Planner *planner, ClockJump jump);

/* Handles up to `batch` jobs that are due, and starts up to as many runs. Usually returns NULL.
 * During a cutover, it may return a due job whose change the planner must be given first. */
const Job *planner_advance(Planner *planner, Now now, size_t batch);

/* How long until planner_advance has work: 0 for now, or USEC_INFINITY. */
Usec planner_wait(const Planner *planner, Now now);

/* For a recorded run that is known not to have begun: whether it should still be started. */
bool planner_may_begin_late(const Run *run, Now now);

/* Records a run that is not in the entry's state as skipped. */
void planner_skip(Planner *planner, Entry *entry, Pending pending, const char *reason);

/* Runs the scripts of a line that calls run-parts, and then calls the hook `scripts_ended`. */
void planner_run_scripts(Planner *planner, Run *run);

/* Starts a run of a mirror, which this host has claimed. The record lacks all that is local. */
void planner_start_claimed(Planner *planner, Entry *entry, Record record, Instant due, Now now);

/* Frees the run. Returns whether a retry will follow. */
bool planner_finish(Planner *planner, Run *run, const Record *ended, Now now);

/* Counts as one of that user's runs until it is released. It is for hooks that outlast their
 * run. */
Claim *planner_hold_quota(Planner *planner, uid_t owner);
void planner_release_quota(Planner *planner, Claim **quota);

/* Queues a manual run, subject to the job's overlap rule. `scheduled` gets the value that the run's
 * records will have. */
bool planner_run_now(Planner *planner, Entry *entry, const char *by, Now now, Instant *scheduled,
                     Error *why);

/* Queues a run for each of these events of a usable job, whatever its overlap rule. They run one at
 * a time. */
void planner_rerun(Planner *planner, Entry *entry, const Instant *events, size_t count,
                   const char *by, Now now);

/* Stops the job's runs and drops those that are queued. Returns how many it dropped. */
size_t planner_kill(Planner *planner, Entry *entry, const char *reason, Now now);

void planner_pause(Planner *planner, Entry *entry, bool paused, Now now);
/* An event at exactly `until` runs. With INSTANT_NEVER, the pause does not end by itself. */
void planner_pause_until(Planner *planner, Entry *entry, Instant until, Attribution request,
                         Now now);

/* Only stores it with the job's state: a mute changes none of the planner's decisions. */
void planner_mute(Planner *planner, Entry *entry, Mute mute);

/* For visiting all entries. An entry never changes its slot. planner_entry_at returns NULL for a
 * slot that is empty or past the end. */
size_t planner_slot_count(const Planner *planner);
Entry *planner_entry_at(const Planner *planner, size_t slot);

size_t planner_run_count(const Planner *planner);
Run *planner_run_at(const Planner *planner, size_t index);
int64_t planner_last_id(const Planner *planner);

/* When a timer will next start a run of the job; or INSTANT_NEVER. */
Instant planner_next_moment(const Planner *planner, const Entry *entry);

/* Fills in the job's next events after that instant, and returns how many. It stops within a
 * millisecond, so it may return too few for a timetable that is very hard to search. */
size_t planner_upcoming(const Entry *entry, Instant after, Event *events, size_t most);

/* The job with `wake` that is due next, and its moment; or NULL. */
const Entry *planner_next_alarm(const Planner *planner, Instant *moment);

/* How many jobs have that health. */
size_t planner_health_count(const Planner *planner, Health health);
/* Appends the reason for the job's health, as a phrase that stays true as time passes. It may
 * contain any bytes that the user wrote. */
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

typedef struct DueJob {
    const Job *job;
    Instant moment;
} DueJob;

typedef struct PeekDue {
    size_t count;
    /* The first moment after `until`; INSTANT_NEVER if there is none, or too many were due. */
    Instant following;
    bool nothing_else; /* no other timer is due by then, and none of these jobs is busy */
} PeekDue;

/* Predicts up to `most` jobs that will start a run by `until`. It changes nothing, and the
 * prediction may be wrong. Its cost depends only on `most`. */
PeekDue planner_peek_due(const Planner *planner, Instant until, DueJob *out, size_t most);
