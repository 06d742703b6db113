/* The text of one job file, into jobs. */
#pragma once

#include "job/pool.h"

typedef struct JobFileOptions {
    const char *path; /* the jobs borrow it */
    Pool *pool;
    const Draft *defaults; /* may be NULL */
    bool strict;
    Instant now;
    size_t room; /* for how many more jobs */
    ProblemSink problems;
} JobFileOptions;

/* The caller owns both. */
typedef struct JobFile {
    Job *jobs; /* linked by next_in_file, broken ones too */
    /* An error that may have hidden a job, so that one missing here may not be meant to go.
     * Empty if the file has just not been read yet. */
    char *doubt;
} JobFile;

/* Uses up the content. */
JobFile job_file_parse(Buffer *content, const JobFileOptions *options);
