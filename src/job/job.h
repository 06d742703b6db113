/* A job, as read from its file. The catalog owns every job. */
#pragma once

#include "base/table.h"
#include "job/settings.h"
#include "schedule/timetable.h"

#define JOB_NAME_LIMIT 128

/* One `schedule` or `except` line. Jobs with the same text share one. */
typedef struct JobSchedule {
    Schedule *schedule;
    const char *text; /* as written; syntax_read gives the rest of its reading */
    Syntax syntax;    /* that read it */
    bool ambiguous;
    bool deprecated;
} JobSchedule;

/* One block, with its texts and its lists of schedules behind it. */
typedef struct Job {
    TableNode node;
    struct Job *next_in_file;
    const char *name;
    const char *description; /* may be NULL */
    const char *command;     /* NULL, like `settings`, unless the job is usable */
    const JobSettings *settings;
    const char *path;
    char *error;  /* what is wrong with the job's latest text, with its place; or NULL */
    void *holder; /* for whoever listens to the catalog */
    uint32_t line;
    uint16_t schedule_count;
    uint16_t exception_count;
} Job;

/* A job with an error is usable if it has a last good version. */
static inline bool job_is_usable(const Job *job) {
    return job->settings != NULL;
}

/* The schedules come first, then the exceptions. */
const JobSchedule *job_schedule(const Job *job, size_t index);
bool job_is_ambiguous(const Job *job);

/* For a usable job, whether enabled or not. */
Timetable job_timetable(const Job *job);

/* For a usable job: changes with any key that decides when its events are. */
uint64_t job_timetable_fingerprint(const Job *job);

/* The same keys, wherever they stand. */
bool job_equal(const Job *a, const Job *b);

struct Pool;

/* Copies the texts of `model`, and takes over its settings and the schedules. */
Job *job_new(const Job *model, const JobSchedule *const *schedules);
void job_free(Job *job, struct Pool *pool);
