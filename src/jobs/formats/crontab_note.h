/* A note of the jobs that a crontab had, from which its lines keep their names after an edit. It is
 * a text with a line for each job, made from the compiled jobs alone. */
#pragma once

#include "jobs/model/job.h"

typedef struct NotedJob {
    TableNode node;
    const char *name;
    uint64_t times;   /* from crontab_hash_words; 0 if they are not known */
    uint64_t command; /* from crontab_note_hash; likewise */
    bool is_gone;     /* its line was deleted or commented out, and may come back */
} NotedJob;

typedef struct CrontabNote {
    char *texts;
    ARRAY(NotedJob) jobs;
} CrontabNote;

/* The text may be NULL. */
CrontabNote crontab_note_parse(const char *text);
void crontab_note_free(CrontabNote *note);

/* The note of these jobs, which are linked by next_in_file. What the `older` note says of a job
 * that is broken or gone is carried over. That may be NULL. */
ALLOCATES char *crontab_note_write(const Job *jobs, const char *older);

/* Of what a line runs. `user` is NULL unless it has a user column; `input` may be NULL. */
uint64_t crontab_note_hash(const char *user, const char *command, const char *input);
