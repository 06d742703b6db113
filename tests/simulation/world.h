/* A machine for the real planner to live in: a clock, a disk, job files and processes, all
 * make-believe. It keeps a line for all that was started or recorded, and fails the test as soon as
 * a run starts early or overlaps where it must not, or its witness objects. */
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
    bool is_users; /* as from a crontab; they are all one user's */
} Slot;

typedef struct World {
    Now now;
    Instant latest; /* that the clock has ever shown */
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

/* Times are UTC, as "2027-01-01 00:00". The daemon starts up. */
World *world_new(const char *time);
void world_free(World *world);
DEFINE_CLEANUP(World, world_free)
#define AUTO_WORLD CLEANUP(world_free_p) World

Instant at(const char *time);

/* The job's keys but for its command; NULL removes it. */
void world_write_job(World *world, size_t job, const char *keys);

/* Its file gets an error. It keeps its last good version until the daemon stops. */
void world_break_job(World *world, size_t job);

/* As the commands of those names. */
void world_run(World *world, size_t job);
void world_kill(World *world, size_t job);

void world_pass(World *world, Usec span);
void world_pass_until(World *world, const char *time);

/* The wall clock jumps, as by a step or a suspend. */
void world_set_clock(World *world, Instant instant);

void world_stop_daemon(World *world);
/* It dies in its next step, having decided but not committed. */
void world_crash_daemon(World *world);
void world_start_daemon(World *world);
void world_power_off(World *world);

/* Of the job's lines with that result: how many, and the nth. */
size_t world_count(const World *world, size_t job, RunResult result);
const Line *world_line(const World *world, size_t job, RunResult result, size_t nth);
