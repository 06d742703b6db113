/* A job, as read from its file. The catalog owns every job. There may be a million of them, so each
 * is a single compact allocation. */
#pragma once

#include "base/table.h"
#include "calendar/schedule/moment.h"
#include "calendar/schedule/timetable.h"
#include "jobs/keys/pool.h"
#include "jobs/model/guard.h"
#include "jobs/model/origin.h"

#define JOB_NAME_LIMIT 128
#define JOB_COUNT_LIMIT 1000000

/* Variable-length data surrounds the struct, so use the accessors below. Pointers to its schedules
 * and error come before it. Its command and description follow `name`, and so does a single plain
 * schedule, in folded form. Inherited values are referenced, not copied. */
typedef struct Job {
    TableNode node;
    uint32_t change_number; /* see Generation */
    struct Job *next_in_file;
    const JobSettings *settings; /* NULL unless the job is usable */
    const char *path;            /* points into its Origin */
    struct Entry *entry;         /* in the daemon's planner; NULL until it has one */
    _Atomic uint32_t line;       /* the catalog's worker updates it if only the line changed */
    uint16_t schedule_count;
    uint16_t exception_count;
    Guard guard;       /* a crontab's parser sets it; it follows from the command and the shell */
    bool is_unmatched; /* during a merge: not yet paired with its other version */
    bool is_folded : 1;
    bool shares_schedules : 1;
    bool shares_exceptions : 1;
    bool is_ambiguous : 1;
    bool has_summary : 1;
    bool has_error : 1;
    char name[];
} Job;

/* The error in the job's latest text, with its location; or NULL. */
const char *job_error(const Job *job);

/* A job with an error is usable if it has a last good version. */
static inline bool job_is_usable(const Job *job) {
    return job->settings != NULL;
}

/* True from the catalog's commit until all its changes are applied: the job was added or removed,
 * and the planner has not been told yet. */
static inline bool job_is_changing(const Job *job) {
    return job->change_number != 0;
}

static inline const Origin *job_origin(const Job *job) {
    return CONTAINER_OF(job->path, Origin, path);
}

/* Validates a name as written in a file. A / is reserved for the prefix of users' jobs. */
bool job_name_check(const char *name, Error *error);

/* NULL if it has none. */
const char *job_command(const Job *job);
const char *job_description(const Job *job);

static inline bool job_is_ambiguous(const Job *job) {
    return job->is_ambiguous;
}

/* Storage for unfolding a folded schedule. */
typedef struct JobRoom {
    const Schedule *schedule;
    Unfolded unfolded;
} JobRoom;

/* The schedules come first, then the exceptions. */
JobSchedule job_schedule_in(const Job *job, size_t index, JobRoom *room);

/* For a usable job, whether enabled or not. */
Timetable job_timetable_in(const Job *job, JobRoom *room);

/* These use storage that lasts until the end of the caller's block. Do not keep the result
 * longer. */
#define job_schedule(job, index) job_schedule_in(job, index, &(JobRoom){0})
#define job_timetable(job) job_timetable_in(job, &(JobRoom){0})

/* For a usable job. It changes with every key that affects the times of the job's events. If
 * `on-except` moves events, days off are not included, so an event keeps its identity when they
 * change. */
uint64_t job_timetable_fingerprint(const Job *job);

/* For usable jobs of one pool. Equal values mean that the jobs have the same events. Never
 * stored. */
uint64_t job_events_fingerprint(const Job *job);

/* When the job runs: "Every day at 03:00; and after dump". `out` must be empty. */
void job_describe_schedules(Buffer *out, const Job *job);

/* Whether the jobs have equal keys, whichever files or sections set them. */
bool job_equal(const Job *a, const Job *b);

/* Whether the jobs are interchangeable: they differ only in their line number. */
bool job_identical(const Job *a, const Job *b);

/* The input to job_new. The job copies the strings, and takes its own references to pooled data. */
typedef struct JobParts {
    const char *name;
    const Origin *origin; /* borrowed */
    size_t line;
    const char *error;
    const char *command; /* NULL if it is inherited */
    const char *description;
    const JobSettings *settings;
    const Schedule *const *lines; /* its own schedules, then its own exceptions */
    uint16_t schedule_count;
    uint16_t exception_count;
    SharedLines *shared_schedules; /* inherited; replaces its own schedules */
    SharedLines *shared_exceptions;
} JobParts;

Job *job_new(const JobParts *parts, Pool *pool);

/* Copies a usable job to keep running as the last good version of a broken one. The copy takes its
 * origin, line and error from `place`. */
Job *job_last_good(const Job *job, const JobParts *place, Pool *pool);

void job_free(Job *job, Pool *pool);

/* The key of its random moments. */
static inline HashKey job_moment_key(const Job *job, HashKey host) {
    return moment_key(settings_host_key(job->settings, host), job->name);
}

/* A job from `polycron at` has one event, which runs however late the daemon learns of it. */
static inline bool job_runs_once(const Job *job) {
    return job_origin(job)->kind == SOURCE_AT;
}

/* Whether its scripts run as jobs of their own. A last good version has lost them, and runs its
 * whole command, as does a line that a fleet shares. */
static inline bool job_has_scripts(const Job *job) {
    return job_error(job) == NULL && job->settings->run_parts != NULL &&
           job->settings->run_on == RUN_ON_EACH;
}

/* The most scripts of one line that become jobs. */
enum { MOST_SCRIPTS = 1000 };
