/* A job, as read from its file. The catalog owns every job. There may be a million, so each is one
 * block with no pointer to spare. */
#pragma once

#include "base/table.h"
#include "calendar/schedule/timetable.h"
#include "jobs/keys/pool.h"
#include "jobs/model/origin.h"

#define JOB_NAME_LIMIT 128
#define JOB_COUNT_LIMIT 1000000

/* Its schedules and any error stand before it, and its command and description behind its name. So
 * does a lone plain schedule, folded. What it inherits it only points to. */
typedef struct Job {
    TableNode node;
    struct Job *next_in_file;
    const JobSettings *settings; /* NULL unless the job is usable */
    const char *path;            /* that of its Origin */
    void *holder;                /* for whoever listens to the catalog */
    _Atomic uint32_t line;       /* the catalog's worker moves a job that is otherwise the same */
    uint16_t schedule_count;
    uint16_t exception_count;
    bool is_folded : 1;
    bool shares_schedules : 1;
    bool shares_exceptions : 1;
    bool is_ambiguous : 1;
    bool has_summary : 1;
    bool has_error : 1;
    char name[];
} Job;

/* What is wrong with the job's latest text, with its place; or NULL. */
const char *job_error(const Job *job);

/* A job with an error is usable if it has a last good version. */
static inline bool job_is_usable(const Job *job) {
    return job->settings != NULL;
}

/* Only from the catalog's commit until its changes are all carried out: the job has come or gone,
 * and its holder has yet to hear of it. */
static inline bool job_is_changing(const Job *job) {
    return job->node.uses != 0;
}

static inline const Origin *job_origin(const Job *job) {
    return CONTAINER_OF(job->path, Origin, path);
}

/* For a name as a file gives it. Only users' jobs get a / in theirs. */
bool job_name_check(const char *name, Error *error);

/* NULL if it has none. */
const char *job_command(const Job *job);
const char *job_description(const Job *job);

static inline bool job_is_ambiguous(const Job *job) {
    return job->is_ambiguous;
}

/* Where a folded schedule is unfolded. */
typedef struct JobRoom {
    const Schedule *schedule;
    Unfolded unfolded;
} JobRoom;

/* The schedules come first, then the exceptions. */
JobSchedule job_schedule_in(const Job *job, size_t index, JobRoom *room);

/* For a usable job, whether enabled or not. */
Timetable job_timetable_in(const Job *job, JobRoom *room);

/* With room that lasts to the end of the caller's block: the result must not leave it. */
#define job_schedule(job, index) job_schedule_in(job, index, &(JobRoom){0})
#define job_timetable(job) job_timetable_in(job, &(JobRoom){0})

/* For a usable job: changes with any key that decides when its events are. Where events move, the
 * days off are left out: an event stays the same event when they change. */
uint64_t job_timetable_fingerprint(const Job *job);

/* For usable jobs of one pool: equal only if they have the same events. It is never stored. */
uint64_t job_events_fingerprint(const Job *job);

/* The same keys, wherever they stand. */
bool job_equal(const Job *a, const Job *b);

/* Either can stand for the other: they differ in nothing but their line. */
bool job_identical(const Job *a, const Job *b);

/* A job copies the texts, and takes its own share of what comes from the pool. */
typedef struct JobParts {
    const char *name;
    const Origin *origin; /* borrowed */
    size_t line;
    const char *error;
    const char *command; /* NULL where it is inherited */
    const char *description;
    const JobSettings *settings;
    const Schedule *const *lines; /* its own schedules, then its own exceptions */
    uint16_t schedule_count;
    uint16_t exception_count;
    SharedLines *shared_schedules; /* in place of its own */
    SharedLines *shared_exceptions;
} JobParts;

Job *job_new(const JobParts *parts, Pool *pool);

/* A copy of a usable job, as the last good version of what has that origin, line and error. */
Job *job_last_good(const Job *job, const JobParts *place, Pool *pool);

void job_free(Job *job, Pool *pool);

/* A job of `polycron at` has one event, which is owed however late the daemon learns of it. */

static inline bool job_runs_once(const Job *job) {
    return job_origin(job)->kind == SOURCE_AT;
}
