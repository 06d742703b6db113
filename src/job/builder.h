/* Makes a job from the keys of its section. */
#pragma once

#include "job/job.h"

/* One section's problems: passes them on, and remembers the first error. */
typedef struct Findings {
    ProblemSink sink;
    const char *job; /* borrowed; NULL for defaults */
    Place header;
    char *first_error; /* owned */
    size_t count;
} Findings;

void findings_add_error(Findings *findings, const Place *place, const Error *error);

typedef struct Builder {
    Pool *pool;
    const Origin *origin; /* which the jobs borrow */
    bool strict;
    Instant now;
    DraftValues values;
    ARRAY(const Schedule *) schedules;
    Attachments files;
} Builder;

/* Checks what can be checked without a job: all but the schedules. */
void builder_check_defaults(Builder *builder, const Draft *draft, Findings *findings);

/* If the findings have or get an error, the job is not usable, and takes that error. If they have
 * one, `draft` may be NULL. */
Job *builder_make_job(Builder *builder, const Draft *draft, Findings *findings);

void builder_free(Builder *builder);
