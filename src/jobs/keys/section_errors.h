/* One section's problems: passes them on, and remembers the first error. */
#pragma once

#include "jobs/keys/problem.h"

typedef struct Findings {
    ProblemSink sink;
    const char *job; /* borrowed; NULL for defaults */
    Place header;
    char *first_error; /* owned */
    size_t count;
} Findings;

void findings_add(Findings *findings, const Problem *problem);
void findings_add_error(Findings *findings, const Place *place, const Error *error);

/* For a message that may be longer than an Error holds. */
void findings_add_message(Findings *findings, Severity severity, const Place *place,
                          const char *message);

/* The error of something that many jobs share and that is read only once. Zero is none. */
typedef struct SharedError {
    Problem *problem; /* owned */
    Findings *target;
} SharedError;

/* For that reading: all goes on to `findings`, and the first error is also kept. */
Findings shared_error_record(SharedError *shared, Findings *findings);

/* For each later job. Returns whether there is no error. */
bool shared_error_repeat(const SharedError *shared, Findings *findings);
