/* A job, as read from its file. The catalog owns every job. There may be a million, so each is one
 * block with no pointer to spare. */
#pragma once

#include "base/table.h"
#include "job/origin.h"
#include "job/pool.h"
#include "schedule/timetable.h"

#define JOB_NAME_LIMIT 128
#define JOB_COUNT_LIMIT 1000000

/* Its schedules stand before it, and its command and description behind its name. */
typedef struct Job {
    TableNode node;
    struct Job *next_in_file;
    const JobSettings *settings; /* NULL unless the job is usable */
    const char *path;            /* that of its Origin */
    char *error;           /* what is wrong with the job's latest text, with its place; or NULL */
    void *holder;          /* for whoever listens to the catalog */
    _Atomic uint32_t line; /* the catalog's worker moves a job that is otherwise the same */
    uint16_t schedule_count;
    uint16_t exception_count;
    char name[];
} Job;

/* A job with an error is usable if it has a last good version. */
static inline bool job_is_usable(const Job *job) {
    return job->settings != NULL;
}

static inline const Origin *job_origin(const Job *job) {
    return CONTAINER_OF(job->path, Origin, path);
}

/* NULL if it has none. */
const char *job_command(const Job *job);
const char *job_description(const Job *job);

/* The schedules come first, then the exceptions. */
JobSchedule job_schedule(const Job *job, size_t index);
bool job_is_ambiguous(const Job *job);

/* For a usable job, whether enabled or not. */
Timetable job_timetable(const Job *job);

/* For a usable job: changes with any key that decides when its events are. */
uint64_t job_timetable_fingerprint(const Job *job);

/* The same keys, wherever they stand. */
bool job_equal(const Job *a, const Job *b);

/* Either can stand for the other: they differ in nothing but their line. */
bool job_identical(const Job *a, const Job *b);

/* A job copies the texts, and takes over the settings and schedules, which come from a pool. */
typedef struct JobParts {
    const char *name;
    const char *command;
    const char *description;
    const JobSettings *settings;
    const Schedule *const *schedules;
    uint16_t schedule_count;
    uint16_t exception_count;
    const Origin *origin; /* borrowed */
    size_t line;
} JobParts;

Job *job_new(const JobParts *parts);
/* The job as the last good version of what is now at that place, with a copy of the error. */
Job *job_stand_in(const Job *job, const Origin *origin, size_t line, const char *error);
void job_free(Job *job, Pool *pool);
