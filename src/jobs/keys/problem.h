/* Errors and warnings about job files, each with its location. */
#pragma once

#include "base/error.h"

typedef enum Severity { SEVERITY_WARNING, SEVERITY_ERROR } Severity;

/* Valid only during the call that reports it. Its texts are not escaped. */
typedef struct Problem {
    Severity severity;
    const char *path;
    size_t line;     /* from 1; 0 if it is about the whole file */
    size_t column;   /* from 1, in characters */
    const char *job; /* may be NULL */
    const char *message;
    const char *hint;   /* may be empty */
    const char *source; /* the line itself, or NULL */
    size_t offset;      /* of the column in `source`, in bytes */
} Problem;

typedef struct ProblemSink {
    void (*report)(void *context, const Problem *problem);
    void *context;
} ProblemSink;

/* Appends "file:line:column: message (hint)", with "warning: " before a warning's message. */
void problem_format(Buffer *out, const Problem *problem);

/* A position in a file. It borrows the path and the line's text. */
typedef struct Place {
    const char *path;
    const char *source; /* the whole line; NULL for the file as a whole */
    size_t line;
    size_t offset; /* into `source`, in bytes */
} Place;

/* The error's offset is relative to `place`. The result borrows from the arguments. */
Problem problem_at(Severity severity, const Place *place, const char *job, const Error *error);

void problem_report(ProblemSink sink, Severity severity, const Place *place, const Error *error);

/* A deep copy in one allocation, which the caller frees. `source` is not copied. */
Problem *problem_copy(const Problem *problem);

/* Forwards one section's problems to a sink, and remembers the first error. */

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

/* The error in a value that many jobs inherit but that is parsed only once. Zero is no error. */
typedef struct SharedError {
    Problem *problem; /* owned */
    SectionErrors *target;
} SharedError;

/* Use the result while parsing the value. It forwards to `errors`, and keeps the first error. */
SectionErrors shared_error_record(SharedError *shared, SectionErrors *errors);

/* Reports the kept error for another job. Returns true if there is none. */
bool shared_error_repeat(const SharedError *shared, SectionErrors *errors);
