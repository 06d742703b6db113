/* One section's problems: passes them on, and remembers the first error. */
#pragma once

#include "jobs/keys/problem.h"

typedef struct SectionErrors {
    ProblemSink sink;
    const char *job; /* borrowed; NULL for defaults */
    Place header;
    char *first_error; /* owned */
    size_t count;
} SectionErrors;

void section_errors_add(SectionErrors *errors, const Problem *problem);
void section_errors_add_error(SectionErrors *errors, const Place *place, const Error *error);

/* For a message that may be longer than an Error holds. */
void section_errors_add_message(SectionErrors *errors, Severity severity, const Place *place,
                                const char *message);

/* The error of something that many jobs share and that is read only once. Zero is none. */
typedef struct SharedError {
    Problem *problem; /* owned */
    SectionErrors *target;
} SharedError;

/* For that reading: all goes on to `errors`, and the first error is also kept. */
SectionErrors shared_error_record(SharedError *shared, SectionErrors *errors);

/* For each later job. Returns whether there is no error. */
bool shared_error_repeat(const SharedError *shared, SectionErrors *errors);
