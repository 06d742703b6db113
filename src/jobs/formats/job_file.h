/* The text of one job file, into jobs. */
#pragma once

#include "jobs/formats/builder.h"
#include "jobs/model/user_limits.h"

/* What the reader of any kind of file is given. */
typedef struct JobFileOptions {
    const Origin *origin; /* the jobs borrow it */
    Pool *pool;
    RawSection *defaults; /* the config file's; may be NULL */
    const Job *previous;  /* what the file gave when it was last read, by next_in_file */
    bool strict;
    Instant now;
    size_t room; /* for how many more jobs */
    UserLimits user_limits;
    const char *state;        /* the daemon's state directory, for crontabs' names; may be NULL */
    const Texts *anacrontabs; /* the config's; may be NULL */
    const char *anacron_spool;
    Buffer *inputs; /* gets the other paths that the jobs depend on; may be NULL */
    ProblemSink problems;
    JobObserver observer; /* for crontabs and `at` files */
} JobFileOptions;

/* The caller owns both. */
typedef struct JobFile {
    Job *jobs; /* linked by next_in_file, broken ones too */
    /* An error that may have hidden a job, so that a job missing from `jobs` keeps its last good
     * version. NULL if there is none, and empty if the file has only not been read yet. */
    char *file_error;
} JobFile;

/* Leaves it empty. */
void job_file_free(JobFile *file, Pool *pool);

/* For a reader to make its jobs with, and to free. */
Builder job_file_builder(const JobFileOptions *options);

/* Uses up the content. */
JobFile job_file_parse(Buffer *content, const JobFileOptions *options);
