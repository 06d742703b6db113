/* A simulated machine for the real planner: a clock, a disk, job files and processes. It keeps a
 * line for everything that was started or recorded. It fails the test as soon as a run starts early
 * or overlaps where it must not, or the checker finds a fault. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#include "checker.h"
#include "jobs/formats/job_file.h"

typedef struct Line {
    size_t job;
    Instant scheduled;
    Instant scheduled_last;
    int64_t events;
    int64_t attempt;
    Trigger trigger;
    RunResult result; /* RESULT_NONE for a start */
    Instant when;
    Elapsed elapsed;
} Line;

typedef struct Process {
    size_t job;
    Record *record;
    Run *run; /* NULL while the daemon is down */
    Elapsed ends;
    RunResult result;
} Process;

typedef struct Slot {
    Job *job; /* or NULL */
    Entry *entry;
    JobState disk;
    Usec duration; /* of its runs */
    RunResult result;
    bool is_users; /* as if from a crontab; all such jobs belong to one user */
} Slot;

typedef struct World {
    Now now;
    Instant latest; /* the latest time that the clock has ever shown */
    HashKey host;
    size_t max_running;
    size_t batch; /* of a step */
    ZoneCache *zones;
    Origin *origin;
    Origin *users_origin;
    Pool pool;
    Planner *planner; /* NULL while the daemon is down */
    Slot slots[MOST_JOBS];
    ARRAY(Process) processes;
    ARRAY(Line) lines;
    int64_t last_id;
    Checker checker;
    size_t warnings;
    size_t resumptions;
    bool booted;   /* since the daemon last ran */
    bool crashing; /* nothing more reaches the disk, and nothing more starts */
} World;

/* Times are UTC, as in "2027-01-01 00:00". The daemon is started. */
World *world_new(const char *time);
void world_free(World *world);
DEFINE_CLEANUP(World, world_free)
#define AUTO_WORLD CLEANUP(world_free_p) World

Instant at(const char *time);

/* `keys` are the job's keys except `command`. The caller frees it. */
Job *world_parse_job(World *world, size_t job, const char *keys);
/* NULL removes the job. */
void world_write_job(World *world, size_t job, const char *keys);

/* Gives the job's file an error. The job keeps its last good version until the daemon stops. */
void world_break_job(World *world, size_t job);

/* Like `polycron run`, `run --for`, `mute` and `kill`. */
void world_run(World *world, size_t job);
void world_rerun(World *world, size_t job, const Instant *events, size_t count);
void world_mute(World *world, size_t job, Usec span);
void world_kill(World *world, size_t job);

void world_pass(World *world, Usec span);
void world_pass_until(World *world, const char *time);

/* The wall clock jumps, as by a step or a suspend. */
void world_set_clock(World *world, Instant instant);

void world_stop_daemon(World *world);
/* The daemon dies in its next step, after deciding but before committing. */
void world_crash_daemon(World *world);
void world_start_daemon(World *world);
void world_power_off(World *world);

/* The number of the job's lines with that result, and the nth of them. */
size_t world_count(const World *world, size_t job, RunResult result);
const Line *world_line(const World *world, size_t job, RunResult result, size_t nth);
