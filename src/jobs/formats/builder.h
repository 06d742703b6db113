/* Makes a job from the keys of its section. */
#pragma once

#include "calendar/schedule/work_budget.h"
#include "jobs/formats/raw_section.h"
#include "jobs/model/job.h"

typedef enum BuilderInput {
    BUILDER_TEXT,
    BUILDER_COMPILED, /* by polycron-reader, which has also given the warnings */
    BUILDER_CHECKED,  /* the same, and the jobs' events have been checked before */
} BuilderInput;

/* Is shown each job as it is made, with its own keys if it is usable. Zero is none. */
typedef struct JobObserver {
    void (*see)(void *context, const Job *job, const RawSection *keys);
    void *context;
} JobObserver;

typedef struct Builder {
    BuilderInput input;
    Pool *pool;
    const Origin *origin; /* which the jobs borrow */
    bool strict;
    Instant now;
    WorkBudget budget; /* for all its jobs; once that is spent, the rest are refused */

    /* For the job that is being built. */
    Defaults *inherited;
    RawValues values; /* its own, by key */
    ARRAY(const Schedule *) schedules;

    RawSection no_defaults;
} Builder;

/* Checks what can be checked without a job: all but the schedules. */
void builder_check_defaults(Builder *builder, RawSection *raw, SectionErrors *errors);

/* If `errors` has or gets an error, the job is not usable, and keeps that error. If it has one
 * already, `raw` may be NULL. */
Job *builder_make_job(Builder *builder, const RawSection *raw, SectionErrors *errors);

void builder_free(Builder *builder);
